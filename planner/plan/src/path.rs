//! Link paths. The algebra and the plan share them, each with its own kind of subquery.

use oxrdf::{Term, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};

use crate::text::{self, Spelled};

/// Maps a context IRI to a set of IRIs. Every path maps a dead context to nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Path<Q> {
    /// The context itself.
    #[serde(rename = "self")]
    Stay,
    /// The live IRIs at the `_` places of matching triples; `+` is the context.
    Link(
        #[serde(with = "text")]
        #[schemars(with = "[String; 3]")]
        LinkPattern,
    ),
    /// Each path from the results of the one before it.
    Sequence(Vec<Path<Q>>),
    /// The results of all the paths.
    Alternative(Vec<Path<Q>>),
    /// The context, and all that one or more steps of the path reach.
    Star(Box<Path<Q>>),
    /// From `least` to `most` copies of the path in sequence.
    Repeat {
        /// What is repeated.
        path: Box<Path<Q>>,
        /// The fewest copies.
        least: u32,
        /// The most copies, or null for any number.
        most: Option<u32>,
    },
    /// The context, if the path gives anything from it.
    Test(Box<Path<Q>>),
    /// The IRIs, live or dead, that the query binds the variable to when the context is its seed.
    Subquery {
        /// The variable whose values are followed.
        #[serde(with = "text")]
        #[schemars(with = "String")]
        variable: Variable,
        /// The query.
        query: Box<Q>,
    },
    /// The live targets of the `Link` header fields with this relation type, in any letter case. Since version 2.
    Header(String),
    /// A path under the name that it was written with. The name is only for showing, and is not stored.
    #[serde(skip)]
    Named(Call, Box<Path<Q>>),
}

/// The use of a named path.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    /// The name.
    pub name: String,
    /// What its parameters stand for.
    pub arguments: Vec<Term>,
    /// Whether the query did not declare it.
    pub is_built_in: bool,
}

/// A subject, a predicate and an object to match triples with.
pub type LinkPattern = [Place; 3];

/// One place of a link pattern.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// `+`
    Context,
    /// `_`
    Wildcard,
    /// An IRI or a literal.
    Term(Term),
}

impl<Q> Path<Q> {
    /// A path without results: a link pattern without a wildcard.
    pub const NOWHERE: Self = Self::Link([Place::Context, Place::Context, Place::Context]);

    /// `paths` in sequence, with nested sequences spliced in.
    pub fn sequence(paths: impl IntoIterator<Item = Self>) -> Self {
        let splice = |path| if let Self::Sequence(inner) = path { inner } else { vec![path] };
        Self::chain(paths.into_iter().flat_map(splice).collect(), Self::Stay, Self::Sequence)
    }

    /// The alternative of `paths`, with nested alternatives spliced in.
    pub fn alternative(paths: impl IntoIterator<Item = Self>) -> Self {
        let splice = |path| if let Self::Alternative(inner) = path { inner } else { vec![path] };
        Self::chain(paths.into_iter().flat_map(splice).collect(), Self::NOWHERE, Self::Alternative)
    }

    fn chain(mut paths: Vec<Self>, unit: Self, wrap: fn(Vec<Self>) -> Self) -> Self {
        if paths.len() > 1 { wrap(paths) } else { paths.pop().unwrap_or(unit) }
    }

    /// The paths directly below this one.
    pub fn children(&self) -> &[Self] {
        match self {
            Self::Sequence(paths) | Self::Alternative(paths) => paths,
            Self::Star(path) | Self::Repeat { path, .. } | Self::Test(path) | Self::Named(_, path) => {
                std::slice::from_ref(path)
            }
            Self::Stay | Self::Link(_) | Self::Header(_) | Self::Subquery { .. } => &[],
        }
    }

    /// Its subqueries in order, not counting those inside them.
    pub fn subqueries(&self) -> Vec<(&Variable, &Q)> {
        match self {
            Self::Subquery { variable, query } => vec![(variable, query)],
            other => other.children().iter().flat_map(Self::subqueries).collect(),
        }
    }

    /// Whether `is_wanted` holds for it or a path in it, not counting those in its subqueries.
    pub fn any(&self, is_wanted: &impl Fn(&Self) -> bool) -> bool {
        is_wanted(self) || self.children().iter().any(|child| child.any(is_wanted))
    }

    /// This path with each name replaced by what it stands for, not counting those in its subqueries.
    pub fn unnamed(self) -> Self {
        let inner = |path: Box<Self>| Box::new(path.unnamed());
        match self {
            Self::Named(_, path) => path.unnamed(),
            Self::Sequence(paths) => Self::sequence(paths.into_iter().map(Self::unnamed)),
            Self::Alternative(paths) => Self::alternative(paths.into_iter().map(Self::unnamed)),
            Self::Star(path) => Self::Star(inner(path)),
            Self::Repeat { path, least, most } => Self::Repeat { path: inner(path), least, most },
            Self::Test(path) => Self::Test(inner(path)),
            Self::Stay | Self::Link(_) | Self::Header(_) | Self::Subquery { .. } => self,
        }
    }

    /// How many steps it has once its repeats are written out. A subquery is one step.
    pub fn steps(&self) -> usize {
        let inner = self.children().iter().map(Self::steps).fold(0, usize::saturating_add).max(1);
        match self {
            Self::Repeat { least, most, .. } => inner.saturating_mul(most.unwrap_or(*least).max(1) as usize),
            _ => inner,
        }
    }
}

/// Stores a path without its names.
pub(crate) fn serialize<Q: Clone + Serialize, S: Serializer>(
    path: &Path<Q>,
    to: S,
) -> Result<S::Ok, S::Error> {
    if path.any(&|part| matches!(part, Path::Named(..))) {
        path.clone().unnamed().serialize(to)
    } else {
        path.serialize(to)
    }
}

impl Spelled for LinkPattern {
    type Stored = [String; 3];

    fn store(&self) -> [String; 3] {
        self.each_ref().map(|place| match place {
            Place::Context => "+".to_owned(),
            Place::Wildcard => "_".to_owned(),
            Place::Term(term) => term.to_string(),
        })
    }

    fn load(stored: [String; 3]) -> Result<Self, String> {
        let [subject, predicate, object] = stored.map(|place| match place.as_str() {
            "+" => Ok(Place::Context),
            "_" => Ok(Place::Wildcard),
            term if term.starts_with('<') => text::parse(term).map(|iri| Place::Term(Term::NamedNode(iri))),
            term => text::parse(term).map(|literal| Place::Term(Term::Literal(literal))),
        });
        Ok([subject?, predicate?, object?])
    }
}
