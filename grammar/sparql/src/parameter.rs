//! The parameters of a query.
//!
//! Until a run gives it a value, a parameter is a *placeholder*: a constant that stands for no other. So every stage
//! plans for it as for any constant. None may compute with it, or take it to differ from another constant.

use std::fmt;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, Term, TermRef, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The datatype of a literal placeholder. With a colon and a name after it, it is an IRI placeholder.
pub const PLACEHOLDER: &str = "urn:ldql:parameter";

/// An input of a query, which `PARAMETER` declares.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Parameter {
    /// Its name, without `?`. In the plan it stands as `<urn:ldql:parameter:NAME>`, or as `"NAME"^^<urn:ldql:parameter>`.
    name: String,
    /// `IRI`, a datatype in angle brackets, or a language tag after `@`.
    #[schemars(with = "String")]
    kind: ParameterKind,
    /// The text of its value in a run that gives none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    default: Option<String>,
}

/// The terms that a parameter can stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum ParameterKind {
    /// An absolute IRI.
    Iri,
    /// A literal of this datatype.
    Datatype(NamedNode),
    /// A string with this language tag.
    Language(String),
}

impl Parameter {
    pub(crate) fn new(name: &str, kind: ParameterKind, default: Option<String>) -> Self {
        Self { name: name.to_owned(), kind, default }
    }

    /// Its name, without `?`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The terms that it can stand for.
    pub fn kind(&self) -> &ParameterKind {
        &self.kind
    }

    /// The text of its value in a run that gives none.
    pub fn default(&self) -> Option<&str> {
        self.default.as_deref()
    }

    #[doc(hidden)]
    pub fn placeholder(&self) -> Term {
        match self.kind {
            ParameterKind::Iri => NamedNode::new_unchecked(format!("{PLACEHOLDER}:{}", self.name)).into(),
            _ => Literal::new_typed_literal(&self.name, NamedNode::new_unchecked(PLACEHOLDER)).into(),
        }
    }

    /// The term whose bare text is `text`.
    #[doc(hidden)]
    pub fn value(&self, text: &str) -> Result<Term, String> {
        let term = match &self.kind {
            ParameterKind::Iri => NamedNode::new(text).ok().map(Term::from),
            ParameterKind::Language(tag) => {
                Literal::new_language_tagged_literal(text, tag).ok().map(Term::from)
            }
            ParameterKind::Datatype(datatype) => {
                let literal = Literal::new_typed_literal(text, datatype.clone());
                let is_valid = *datatype != rdf::LANG_STRING && !ldql_values::is_ill_formed(literal.as_ref());
                is_valid.then(|| literal.into())
            }
        };
        term.ok_or_else(|| {
            format!("the parameter `{}` takes {}, and {text:.80?} is none", self.name, self.kind)
        })
    }

    /// Checks a parameter that was not made from a declaration.
    #[doc(hidden)]
    pub fn verify(&self) -> Result<(), String> {
        Variable::new(&self.name)
            .map_err(|_| format!("`{:.60}` is not the name of a parameter", self.name))?;
        self.default.iter().try_for_each(|text| self.value(text).map(drop))
    }
}

/// The name and the value of each parameter, from the texts that are `given` for their names.
pub fn parameter_values<'a>(
    parameters: &'a [Parameter],
    given: &[(String, String)],
) -> Result<Vec<(&'a str, Term)>, String> {
    for (n, (name, _)) in given.iter().enumerate() {
        if !parameters.iter().any(|own| own.name == *name) {
            let known: Vec<String> =
                parameters.iter().map(|own| format!("`{}` ({})", own.name, own.kind)).collect();
            let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
            return Err(format!("the query has no parameter `{name:.80}`; it has {known}"));
        }
        if given[..n].iter().any(|(earlier, _)| earlier == name) {
            return Err(format!("the parameter `{name}` has more than one value"));
        }
    }
    let value = |own: &'a Parameter| {
        let text =
            given.iter().find(|(name, _)| *name == own.name).map(|(_, text)| text.as_str()).or(own.default());
        let text = text.ok_or_else(|| format!("the parameter `{}` needs a value: {}", own.name, own.kind))?;
        Ok((own.name(), own.value(text)?))
    };
    parameters.iter().map(value).collect()
}

/// The name of the parameter that a term is the placeholder of.
pub fn parameter_of<'a>(term: impl Into<TermRef<'a>>) -> Option<&'a str> {
    match term.into() {
        TermRef::NamedNode(iri) => iri.as_str().strip_prefix(PLACEHOLDER)?.strip_prefix(':'),
        TermRef::Literal(literal) => (literal.datatype().as_str() == PLACEHOLDER).then(|| literal.value()),
        _ => None,
    }
}

/// As a message names it, such as `an xsd:date`.
impl fmt::Display for ParameterKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Iri => f.write_str("an absolute IRI"),
            Self::Language(tag) => write!(f, "a string in the language @{tag}"),
            Self::Datatype(datatype) if *datatype == xsd::STRING => f.write_str("a string"),
            Self::Datatype(datatype) => {
                match datatype.as_str().strip_prefix("http://www.w3.org/2001/XMLSchema#") {
                    Some(name) => write!(f, "an xsd:{name}"),
                    None => write!(f, "a literal of the datatype {datatype}"),
                }
            }
        }
    }
}

impl From<ParameterKind> for String {
    fn from(kind: ParameterKind) -> Self {
        match kind {
            ParameterKind::Iri => "IRI".to_owned(),
            ParameterKind::Datatype(datatype) => datatype.to_string(),
            ParameterKind::Language(tag) => format!("@{tag}"),
        }
    }
}

impl TryFrom<String> for ParameterKind {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let kind = match text.strip_prefix('@') {
            _ if text == "IRI" => Some(Self::Iri),
            Some(tag) => Literal::new_language_tagged_literal("", tag)
                .ok()
                .map(|_| Self::Language(tag.to_ascii_lowercase())),
            None => text.parse().ok().map(Self::Datatype),
        };
        kind.ok_or_else(|| format!("`{text:.60}` is not `IRI`, a datatype or a language tag"))
    }
}
