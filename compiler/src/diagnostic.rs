//! Errors and warnings about a query, drawn into its text.

use std::fmt;

use annotate_snippets::renderer::DecorStyle;
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use ldql_sparql::{Span, SyntaxError};

use crate::source::{Position, Source};

/// Why a query does not compile. It displays as a report that quotes the query.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    pub(crate) source: Source,
    pub(crate) reports: Vec<Report>,
}

/// The two ways in which a query can be refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// It is not valid, or it is past a limit.
    Invalid,
    /// It is not provably Web-safe.
    Unsafe,
}

/// An error or a warning, for a program that shows it in its own way.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Which of the two it is.
    pub severity: Severity,
    /// What is wrong, in one line.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// The first is the place that the message is about. There is none if it is about the whole query.
    pub places: Vec<Place>,
}

/// Whether a diagnostic keeps a query from compiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// It does.
    Error,
    /// It tells of a likely slip.
    Warning,
}

/// A stretch of a query that a diagnostic points at.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Place {
    /// Its first character.
    pub start: Position,
    /// The one after its last.
    pub end: Position,
    /// What is said there, which may be nothing.
    pub label: String,
}

/// One thing to say about a text.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub(crate) message: String,
    /// The first is the place that the message is about.
    pub(crate) labels: Vec<(Span, String)>,
    pub(crate) help: Option<String>,
}

impl Report {
    pub(crate) fn at(span: Span, message: impl Into<String>) -> Self {
        Self { message: message.into(), labels: vec![(span, String::new())], help: None }
    }

    pub(crate) fn diagnostic(&self, severity: Severity, source: &Source) -> Diagnostic {
        let place = |(span, label): &(Span, String)| Place {
            start: source.position_at(span.start()),
            end: source.position_at(span.end()),
            label: label.clone(),
        };
        Diagnostic {
            severity,
            message: self.message.clone(),
            help: self.help.clone(),
            places: self.labels.iter().map(place).collect(),
        }
    }

    pub(crate) fn render(&self, level: Level<'_>, source: &Source, renderer: &Renderer) -> String {
        let mut group = Group::with_title(level.primary_title(self.message.as_str()));
        let excerpt = Excerpt::around(source, &self.labels);
        let kinds =
            std::iter::once(AnnotationKind::Primary).chain(std::iter::repeat(AnnotationKind::Context));
        let annotations = self.labels.iter().zip(kinds).filter_map(|((span, label), kind)| {
            Some(
                kind.span(excerpt.range_of(*span)?)
                    .label(Some(label.as_str()).filter(|label| !label.is_empty())),
            )
        });
        let snippet = Snippet::source(excerpt.text).line_start(excerpt.first_line).annotations(annotations);
        let starts_a_line = excerpt.offset == 0 || source.text[..excerpt.offset].ends_with('\n');
        group = match self.labels.first() {
            None => group.element(Origin::path(&*source.name)),
            Some(_) if starts_a_line => group.element(snippet.path(&*source.name)),
            // Columns in the excerpt are not those of the text.
            Some((span, _)) => group
                .element(Origin::path(format!("{}:{}", source.name, source.position(*span))))
                .element(snippet),
        };
        let group = group.elements(self.help.as_deref().map(|help| Level::HELP.message(help)));
        renderer.clone().decor_style(DecorStyle::Ascii).render(&[group])
    }
}

/// The part of a text that a report can quote. Laying out a line of megabytes would take seconds.
struct Excerpt<'a> {
    text: &'a str,
    offset: usize,
    first_line: usize,
}

impl<'a> Excerpt<'a> {
    const REACH: usize = 20_000;

    fn around(source: &'a Source, labels: &[(Span, String)]) -> Self {
        let centre = labels.first().map_or(0, |(span, _)| span.start());
        let offset = source.text.floor_char_boundary(centre.saturating_sub(Self::REACH));
        let offset = source.text[offset..centre]
            .find('\n')
            .filter(|_| offset > 0)
            .map_or(offset, |end| offset + end + 1);
        let text = &source.text[offset..source.text.floor_char_boundary(centre + Self::REACH)];
        Self { text, offset, first_line: source.text[..offset].matches('\n').count() + 1 }
    }

    /// A span is marked on its first line only.
    fn range_of(&self, span: Span) -> Option<std::ops::Range<usize>> {
        let start = span.start().checked_sub(self.offset)?;
        let line = self.text.get(start..)?.split('\n').next()?;
        Some(start..start + line.floor_char_boundary(span.range().len().min(100)))
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, source: &Source, reports: Vec<Report>) -> Self {
        Self { kind, source: source.clone(), reports }
    }

    pub(crate) fn syntax(source: &Source, error: SyntaxError) -> Self {
        Self::new(
            ErrorKind::Invalid,
            source,
            vec![Report { help: error.help, ..Report::at(error.span, error.message) }],
        )
    }

    /// An error about the query as a whole.
    pub(crate) fn invalid(source: &Source, message: String) -> Self {
        Self::new(ErrorKind::Invalid, source, vec![Report { message, ..Report::default() }])
    }

    /// Which kind of refusal it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        self.reports.first().map_or("", |report| &report.message)
    }

    /// Where that is. Nothing if it is about the whole query.
    pub fn position(&self) -> Option<Position> {
        Some(self.source.position_at(self.reports.first()?.labels.first()?.0.start()))
    }

    /// Each thing that is wrong, with its places.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        self.reports.iter().map(|report| report.diagnostic(Severity::Error, &self.source)).collect()
    }

    pub(crate) fn render(&self, renderer: &Renderer) -> String {
        self.reports
            .iter()
            .map(|report| report.render(Level::ERROR, &self.source, renderer))
            .collect::<Vec<_>>()
            .join("\n\n")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(&Renderer::plain()))
    }
}

impl std::error::Error for Error {}
