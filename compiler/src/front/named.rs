//! Named paths: which names there are, and how large each is when written out.

use std::sync::LazyLock;

use indexmap::IndexMap;
use ldql_grammar::parse_ldql;
use ldql_grammar::syntax::{Continuation, Declaration, Path, Place, Query};
use ldql_sparql::{Kind, Lexeme, MAX_FILE_SIZE, MAX_NESTING, MAX_OPERANDS, Prologue, Span, SyntaxError, lex};

use super::QueryText;

pub(crate) const BUILT_IN_SOURCE: &str = include_str!("built_in.ldql");
const MAX_PARAMETERS: usize = 32;

static BUILT_IN: LazyLock<(Vec<Lexeme>, Definitions)> = LazyLock::new(|| {
    let read = || {
        let mut lexemes = lex(BUILT_IN_SOURCE)?;
        lexemes.retain(|lexeme| lexeme.kind != Kind::Comment);
        let (prologue, body) = Prologue::read(BUILT_IN_SOURCE, &lexemes, None)?;
        let paths = parse_ldql(BUILT_IN_SOURCE, body, &prologue)?.paths;
        let definitions = Definitions { all: IndexMap::new(), are_built_in: true }
            .with(paths, &QueryText::new(BUILT_IN_SOURCE, body, &prologue)?)?;
        Ok::<_, SyntaxError>((lexemes, definitions))
    };
    read().expect("the built-in paths are valid")
});

/// The declarations of one text, in order.
pub(super) struct Definitions {
    all: IndexMap<String, Definition>,
    pub(super) are_built_in: bool,
}

pub(super) struct Definition {
    pub(super) declaration: Declaration,
    /// The names that it can use.
    position: usize,
    pub(super) size: Size,
}

/// The names that can be used at some place: the first of a text's own, and then the built-in ones.
#[derive(Clone, Copy)]
pub(super) struct PathNames<'a> {
    pub(super) definitions: &'a Definitions,
    visible: usize,
}

/// How large a path is with its names written out. Each figure saturates.
#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub(super) operators: usize,
    depth: usize,
    bytes: usize,
    /// How often a parameter stands in it.
    mentions: usize,
}

impl Definitions {
    pub(super) fn new(declarations: Vec<Declaration>, text: &QueryText<'_>) -> Result<Self, SyntaxError> {
        Self { all: IndexMap::new(), are_built_in: false }.with(declarations, text)
    }

    fn with(mut self, declarations: Vec<Declaration>, text: &QueryText<'_>) -> Result<Self, SyntaxError> {
        for (position, declaration) in declarations.into_iter().enumerate() {
            let name = declaration.name.text(text.source);
            let refuse = |span, message| Err(SyntaxError::new(span, message));
            if self.all.contains_key(name) {
                return refuse(declaration.name.span, format!("the path `{name}` is declared twice"));
            }
            if position == MAX_OPERANDS || declaration.parameters.len() > MAX_PARAMETERS {
                let message = format!(
                    "this is past the limit of {MAX_OPERANDS} named paths, with {MAX_PARAMETERS} parameters each"
                );
                return refuse(declaration.name.span, message);
            }
            let parameters: Vec<_> = declaration.parameters.iter().map(|own| text.variable(*own)).collect();
            if let Some(n) = (0..parameters.len()).find(|n| parameters[..*n].contains(&parameters[*n])) {
                return refuse(
                    declaration.parameters[n].span,
                    format!("`{name}` has the parameter {} twice", parameters[n]),
                );
            }
            let mentions = text.parser.lexemes(declaration.span).iter();
            let mentions = mentions
                .filter(|own| own.kind == Kind::Variable && parameters.contains(&text.variable(**own)));
            let own =
                Size { bytes: declaration.span.range().len(), mentions: mentions.count(), ..Size::default() };
            let measure = Measure { names: self.names(), source: text.source, within: name };
            let size = measure.path(&declaration.path)?.beside(own);
            self.all.insert(name.to_owned(), Definition { declaration, position, size });
        }
        Ok(self)
    }

    /// The names that the query after them can use.
    pub(super) fn names(&self) -> PathNames<'_> {
        PathNames { definitions: self, visible: self.all.len() }
    }

    /// Each one, with the names that it can use.
    pub(super) fn iter(&self) -> impl Iterator<Item = (&Definition, PathNames<'_>)> {
        self.all.values().map(|own| (own, PathNames { definitions: self, visible: own.position }))
    }
}

/// Gives `work` the text of the built-in paths.
pub(super) fn with_built_in_text<T, E: From<SyntaxError>>(
    work: impl FnOnce(&QueryText<'_>) -> Result<T, E>,
) -> Result<T, E> {
    let (prologue, body) = Prologue::read(BUILT_IN_SOURCE, &BUILT_IN.0, None)?;
    work(&QueryText::new(BUILT_IN_SOURCE, body, &prologue)?)
}

impl<'a> PathNames<'a> {
    pub(super) fn built_in() -> Self {
        BUILT_IN.1.names()
    }

    /// The definition of the name at `span`, and the names that it can use.
    pub(super) fn find(
        self,
        name: &str,
        arguments: usize,
        span: Span,
    ) -> Result<(&'a Definition, Self), SyntaxError> {
        let found = self.scopes().find_map(|names| {
            let own = names.definitions.all.get(name).filter(|own| own.position < names.visible)?;
            Some((own, Self { visible: own.position, ..names }))
        });
        let (definition, names) = found.ok_or_else(|| self.unknown(name, span))?;
        match definition.declaration.parameters.len() {
            wanted if wanted == arguments => Ok((definition, names)),
            1 => Err(SyntaxError::new(span, format!("the path `{name}` takes 1 argument, not {arguments}"))),
            wanted => Err(SyntaxError::new(
                span,
                format!("the path `{name}` takes {wanted} arguments, not {arguments}"),
            )),
        }
    }

    fn scopes(self) -> impl Iterator<Item = Self> {
        let outer = std::iter::once_with(move || (!self.definitions.are_built_in).then(Self::built_in));
        std::iter::once(self).chain(outer.flatten())
    }

    fn unknown(self, name: &str, span: Span) -> SyntaxError {
        let known = self.scopes().flat_map(|names| names.definitions.all.keys().take(names.visible));
        let distance = |own: &String| strsim::osa_distance(&own.to_lowercase(), &name.to_lowercase());
        let nearest =
            known.map(|own| (distance(own), own)).min().filter(|(edits, _)| *edits <= 1 + name.len() / 5);
        SyntaxError::new(span, format!("there is no path named `{name}`")).with_help(match nearest {
            Some((_, own)) => format!("did you mean `{own}`?"),
            None => format!("declare it earlier, with PATH {name} = … ; or for a predicate write its prefix, as in :{name}"),
        })
    }
}

impl Size {
    const STEP: Self = Self { operators: 1, depth: 1, bytes: 0, mentions: 0 };

    /// The size of a use whose longest argument has so many bytes.
    pub(super) fn with_arguments(self, longest: usize) -> Self {
        Self { bytes: self.bytes.saturating_add(self.mentions.saturating_mul(longest)), ..self }
    }

    pub(super) fn beside(self, other: Self) -> Self {
        Self {
            operators: self.operators.saturating_add(other.operators),
            depth: self.depth.max(other.depth),
            bytes: self.bytes.saturating_add(other.bytes),
            mentions: self.mentions.saturating_add(other.mentions),
        }
    }

    fn nested(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    /// The limit that it is past, if there is one.
    pub(super) fn excess(self) -> Option<String> {
        if self.operators > ldql_planner::Query::MAX_SIZE {
            Some(format!("{} operators and steps", ldql_planner::Query::MAX_SIZE))
        } else if self.depth > MAX_NESTING {
            Some(format!("{MAX_NESTING} levels"))
        } else {
            (self.bytes > MAX_FILE_SIZE).then(|| "16 MiB".to_owned())
        }
    }
}

/// Finds the size of the declaration `within`, from those of the names in it.
struct Measure<'a> {
    names: PathNames<'a>,
    source: &'a str,
    within: &'a str,
}

impl Measure<'_> {
    fn path(&self, path: &Path) -> Result<Size, SyntaxError> {
        Ok(match path {
            Path::Stay | Path::Link(_) | Path::Header(..) => Size::STEP,
            Path::Sequence(paths) | Path::Alternative(paths) => sum(paths.iter().map(|own| self.path(own)))?,
            Path::Repeat(inner, ..) | Path::Test(inner) => self.path(inner)?.nested(),
            Path::Subquery(_, query) => self.query(query)?.nested(),
            Path::Call(span, name, arguments) => {
                self.call(*span, name.text(self.source), arguments)?.nested()
            }
        })
    }

    fn call(&self, span: Span, name: &str, arguments: &[Place]) -> Result<Size, SyntaxError> {
        let (definition, _) = self.names.find(name, arguments.len(), span).map_err(|error| {
            if name != self.within {
                return error;
            }
            SyntaxError::new(span, format!("the path `{name}` uses itself"))
                .with_help("a declaration sees only earlier ones; repeat a path with `*` or `+`")
        })?;
        let size = definition.size.with_arguments(span.range().len());
        let passes_on =
            arguments.iter().any(|own| matches!(own, Place::Iri(own) if own.kind == Kind::Variable));
        Ok(Size { mentions: if passes_on { size.mentions } else { 0 }, ..size })
    }

    fn query(&self, query: &Query) -> Result<Size, SyntaxError> {
        let inner = match query {
            Query::Match { path, .. } => sum(path.iter().map(|own| self.path(own)))?,
            Query::Service(_) => Size::default(),
            Query::Seed(_, body) | Query::SeedVariable(_, _, body) | Query::Project(_, _, body) => {
                self.query(body)?.nested()
            }
            Query::Union(branches) => sum(branches.iter().map(|own| self.query(own)))?.nested(),
            Query::Conjunction(first, rest) => {
                let rest = rest.iter().map(|next| match next {
                    Continuation::And(own) | Continuation::Optional(own) => self.query(own),
                    Continuation::Filter(_) | Continuation::Bind(..) => Ok(Size::STEP),
                });
                self.query(first)?.beside(sum(rest)?).nested()
            }
        };
        Ok(inner.beside(Size::STEP))
    }
}

fn sum(mut sizes: impl Iterator<Item = Result<Size, SyntaxError>>) -> Result<Size, SyntaxError> {
    sizes.try_fold(Size::default(), |all, next| Ok(all.beside(next?)))
}
