//! A text that the editor has open, and the answers about it in the protocol's types.

use ldql_sparql::{Span, with_deep_stack};
use lsp_server::{Message, Notification};
use lsp_types::{self as lsp, Uri};
use serde_json::{Value, json};

use crate::compiler::Checked;
use crate::editor::{self, CompletionKind};
use crate::source::Source;
use crate::{Compiler, Diagnostic, Error, Language, Position, Severity};

pub(super) struct OpenDocument {
    uri: Uri,
    version: i32,
    source: Source,
    language: Language,
    has_carriage_returns: bool,
    /// The byte order marks at its start, which `source` leaves out and the editor counts.
    marks: u32,
}

impl OpenDocument {
    pub(super) fn new(uri: Uri, version: i32, text: &str, language: Language) -> Self {
        Self {
            uri,
            version,
            source: Source::new("", text),
            language,
            has_carriage_returns: text.contains("\r\n"),
            marks: text.chars().take_while(|own| *own == '\u{FEFF}').count() as u32,
        }
    }

    fn check<T>(&self, read: impl FnOnce(Result<&Checked, &Error>) -> T) -> T {
        let compiler = Compiler::new().language(self.language);
        let location = Some(self.uri.as_str()).filter(|uri| uri.starts_with("file:"));
        let compiler = location.into_iter().fold(compiler, Compiler::base_iri);
        with_deep_stack(self.source.text.len(), || read(compiler.checked(&self.source.text).as_ref()))
    }

    pub(super) fn published(&self) -> Message {
        let diagnostics = self.check(editor::diagnostics).into_iter().map(|own| self.diagnostic(own));
        publication(self.uri.clone(), diagnostics.collect(), Some(self.version))
    }

    fn diagnostic(&self, Diagnostic { severity, message, help, places }: Diagnostic) -> lsp::Diagnostic {
        let mut places = places.into_iter().map(|own| (self.between(own.start, own.end), own.label));
        let (range, label) = places.next().unwrap_or_default();
        let related = places.map(|(range, message)| lsp::DiagnosticRelatedInformation {
            location: lsp::Location::new(self.uri.clone(), range),
            message,
        });
        let lines: Vec<String> =
            [message, label].into_iter().chain(help).filter(|own| !own.is_empty()).collect();
        lsp::Diagnostic {
            range,
            severity: Some(match severity {
                Severity::Error => lsp::DiagnosticSeverity::ERROR,
                Severity::Warning => lsp::DiagnosticSeverity::WARNING,
            }),
            source: Some("ldqlc".to_owned()),
            message: lines.join("\n"),
            related_information: Some(related.collect()),
            ..Default::default()
        }
    }

    pub(super) fn completions(&self, offset: usize) -> Value {
        let (typed, completions) = editor::completions(&self.source.text, offset);
        let range = self.range(typed);
        let items = completions.into_iter().map(|own| lsp::CompletionItem {
            kind: Some(match own.kind {
                CompletionKind::Keyword => lsp::CompletionItemKind::KEYWORD,
                CompletionKind::Prefix => lsp::CompletionItemKind::MODULE,
                CompletionKind::PrefixedName => lsp::CompletionItemKind::PROPERTY,
                CompletionKind::Variable => lsp::CompletionItemKind::VARIABLE,
                CompletionKind::Path => lsp::CompletionItemKind::FUNCTION,
            }),
            detail: own.remark,
            text_edit: Some(lsp::TextEdit::new(range, own.text.clone()).into()),
            label: own.text,
            ..Default::default()
        });
        json!(lsp::CompletionList { is_incomplete: true, items: items.collect() })
    }

    pub(super) fn hover(&self, offset: usize) -> Option<Value> {
        let (span, value) = self.check(|checked| editor::hover(&self.source.text, offset, checked.ok()))?;
        let contents =
            lsp::HoverContents::Markup(lsp::MarkupContent { kind: lsp::MarkupKind::Markdown, value });
        Some(json!(lsp::Hover { contents, range: Some(self.range(span)) }))
    }

    /// Nothing for a text that `fmt` refuses. Its diagnostics say why.
    pub(super) fn formatted(&self) -> Option<Value> {
        let text = &*self.source.text;
        let formatted = with_deep_stack(text.len(), || ldql_grammar::format(text)).ok()?;
        let edit = (formatted != text).then(|| {
            let formatted =
                if self.has_carriage_returns { formatted.replace('\n', "\r\n") } else { formatted };
            lsp::TextEdit::new(self.range(Span::new(0, text.len())), formatted)
        });
        Some(json!(Vec::from_iter(edit)))
    }

    fn range(&self, span: Span) -> lsp::Range {
        self.between(self.source.position_at(span.start()), self.source.position_at(span.end()))
    }

    /// The protocol counts from zero, and in UTF-16.
    fn between(&self, start: Position, end: Position) -> lsp::Range {
        let [start, end] = [start, end].map(|Position { line, column }| {
            let before =
                self.source.text.split('\n').nth(line - 1).unwrap_or_default().chars().take(column - 1);
            let line = line as u32 - 1;
            lsp::Position::new(line, self.marks_in(line) + before.map(char::len_utf16).sum::<usize>() as u32)
        });
        lsp::Range::new(start, end)
    }

    /// A place past the end of its line is that end.
    pub(super) fn offset(&self, lsp::Position { line, character }: lsp::Position) -> usize {
        let text = &self.source.text;
        let start: usize = text.split_inclusive('\n').take(line as usize).map(str::len).sum();
        let mut units = self.marks_in(line) as usize;
        let is_before = |letter: &char| {
            units += letter.len_utf16();
            *letter != '\n' && units <= character as usize
        };
        start + text[start..].chars().take_while(is_before).map(char::len_utf8).sum::<usize>()
    }

    fn marks_in(&self, line: u32) -> u32 {
        if line == 0 { self.marks } else { 0 }
    }
}

pub(super) fn publication(uri: Uri, diagnostics: Vec<lsp::Diagnostic>, version: Option<i32>) -> Message {
    let parameters = lsp::PublishDiagnosticsParams { uri, diagnostics, version };
    Notification::new("textDocument/publishDiagnostics".to_owned(), parameters).into()
}
