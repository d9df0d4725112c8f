//! The value of an expression.

use std::borrow::Cow;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, Term, TermRef};

use crate::fault::{Fallible, Fault};
use crate::number::{Number, XSD};
use crate::time::Temporal;

/// A term. One that is only passed on keeps its spelling, and one that is computed has the canonical one.
#[derive(Clone, Debug)]
pub struct Value<'a>(pub(crate) ValueKind<'a>);

#[derive(Clone, Debug)]
pub(crate) enum ValueKind<'a> {
    Iri(Cow<'a, str>),
    Blank(Cow<'a, str>),
    Text(Text<'a>),
    /// A literal that is no string, as its text and its datatype. It is parsed when it is read.
    Typed(Cow<'a, str>, Cow<'a, str>),
    Boolean(bool),
    Number(Number),
}

/// A string, perhaps in a language.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Text<'a> {
    pub(crate) content: Cow<'a, str>,
    pub(crate) language: Option<Cow<'a, str>>,
}

/// What a term stands for, which is what operators compare.
pub(crate) enum Meaning<'v> {
    Iri(&'v str),
    Blank(&'v str),
    Text(&'v Text<'v>),
    Boolean(bool),
    Number(Cow<'v, Number>),
    Temporal(Temporal),
    /// A literal whose datatype is not known, or whose text is not one of that datatype.
    Opaque(&'v str, &'v str),
}

impl<'a> Value<'a> {
    /// Shows the value as a term.
    pub fn with_term<T>(&self, read: impl FnOnce(TermRef<'_>) -> T) -> T {
        let typed = |text, datatype| {
            LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(datatype)).into()
        };
        let text = self.spelling();
        read(match &self.0 {
            ValueKind::Iri(iri) => NamedNodeRef::new_unchecked(iri).into(),
            ValueKind::Blank(label) => BlankNodeRef::new_unchecked(label).into(),
            ValueKind::Text(Text { language: Some(language), .. }) => {
                LiteralRef::new_language_tagged_literal_unchecked(&text, language).into()
            }
            _ => typed(&text, self.datatype().unwrap_or_default()),
        })
    }

    /// The effective boolean value (SPARQL 1.1, section 17.2.2).
    pub fn truth(&self) -> Result<bool, Fault> {
        match self.meaning() {
            Meaning::Boolean(truth) => Ok(truth),
            Meaning::Text(text) => Ok(!text.content.is_empty()),
            Meaning::Number(number) => Ok(number.is_true()),
            Meaning::Opaque(_, datatype)
                if datatype == xsd::BOOLEAN.as_str() || Number::has_datatype(datatype) =>
            {
                Ok(false)
            }
            _ => Err(Fault::Undefined),
        }
    }

    /// The nearest double, if it is a number.
    pub fn to_double(&self) -> Option<f64> {
        self.number().ok().map(|number| number.to_double())
    }

    pub(crate) fn to_term(&self) -> Term {
        self.with_term(|term| term.into_owned())
    }

    pub(crate) fn string(content: impl Into<Cow<'a, str>>) -> Self {
        Text { content: content.into(), language: None }.into()
    }

    pub(crate) fn meaning(&self) -> Meaning<'_> {
        match &self.0 {
            ValueKind::Iri(iri) => Meaning::Iri(iri),
            ValueKind::Blank(label) => Meaning::Blank(label),
            ValueKind::Text(text) => Meaning::Text(text),
            ValueKind::Boolean(truth) => Meaning::Boolean(*truth),
            ValueKind::Number(number) => Meaning::Number(Cow::Borrowed(number)),
            ValueKind::Typed(text, datatype) => datatype
                .strip_prefix(XSD)
                .and_then(|name| Meaning::parse(text, name))
                .unwrap_or(Meaning::Opaque(text, datatype)),
        }
    }

    pub(crate) fn number(&self) -> Fallible<Cow<'_, Number>> {
        if let Meaning::Number(number) = self.meaning() { Ok(number) } else { Err(Fault::Undefined) }
    }

    pub(crate) fn temporal(&self) -> Fallible<Temporal> {
        if let Meaning::Temporal(temporal) = self.meaning() { Ok(temporal) } else { Err(Fault::Undefined) }
    }

    pub(crate) fn text(&self) -> Fallible<&Text<'a>> {
        if let ValueKind::Text(text) = &self.0 { Ok(text) } else { Err(Fault::Undefined) }
    }

    /// The content of a string without a language.
    pub(crate) fn simple(&self) -> Fallible<&str> {
        self.text()
            .ok()
            .filter(|text| text.language.is_none())
            .map(|text| &*text.content)
            .ok_or(Fault::Undefined)
    }

    /// The text of an IRI or a literal, or the label of a blank node.
    pub(crate) fn spelling(&self) -> Cow<'_, str> {
        match &self.0 {
            ValueKind::Iri(text)
            | ValueKind::Blank(text)
            | ValueKind::Typed(text, _)
            | ValueKind::Text(Text { content: text, .. }) => Cow::Borrowed(text),
            ValueKind::Boolean(truth) => Cow::Borrowed(if *truth { "true" } else { "false" }),
            ValueKind::Number(number) => number.to_string().into(),
        }
    }

    pub(crate) fn datatype(&self) -> Option<&str> {
        Some(match &self.0 {
            ValueKind::Iri(_) | ValueKind::Blank(_) => return None,
            ValueKind::Text(text) => {
                if text.language.is_some() { rdf::LANG_STRING } else { xsd::STRING }.as_str()
            }
            ValueKind::Typed(_, datatype) => datatype,
            ValueKind::Boolean(_) => xsd::BOOLEAN.as_str(),
            ValueKind::Number(number) => number.datatype().as_str(),
        })
    }

    pub(crate) fn borrowed(&self) -> Value<'_> {
        Value(self.0.map_texts(Cow::Borrowed))
    }

    pub(crate) fn to_static(&self) -> Value<'static> {
        Value(self.0.map_texts(|text| Cow::Owned(text.to_owned())))
    }
}

impl ValueKind<'_> {
    fn map_texts<'s, 't>(&'s self, map: impl Fn(&'s str) -> Cow<'t, str>) -> ValueKind<'t> {
        match self {
            Self::Iri(iri) => ValueKind::Iri(map(iri)),
            Self::Blank(label) => ValueKind::Blank(map(label)),
            Self::Text(text) => ValueKind::Text(Text {
                content: map(&text.content),
                language: text.language.as_deref().map(&map),
            }),
            Self::Typed(text, datatype) => ValueKind::Typed(map(text), map(datatype)),
            Self::Boolean(truth) => ValueKind::Boolean(*truth),
            Self::Number(number) => ValueKind::Number(number.clone()),
        }
    }
}

impl Meaning<'_> {
    /// `name` is that of a datatype within XSD's namespace.
    pub(crate) fn parse(text: &str, name: &str) -> Option<Self> {
        match (name, text) {
            ("boolean", "true" | "1") => Some(Self::Boolean(true)),
            ("boolean", "false" | "0") => Some(Self::Boolean(false)),
            _ => Number::parse(text, name)
                .map(|number| Self::Number(Cow::Owned(number)))
                .or_else(|| Temporal::parse(text, name).map(Self::Temporal)),
        }
    }
}

impl<'a> From<TermRef<'a>> for Value<'a> {
    fn from(term: TermRef<'a>) -> Self {
        Self(match term {
            TermRef::NamedNode(iri) => ValueKind::Iri(iri.as_str().into()),
            TermRef::BlankNode(node) => ValueKind::Blank(node.as_str().into()),
            TermRef::Literal(literal)
                if literal.language().is_some() || literal.datatype() == xsd::STRING =>
            {
                ValueKind::Text(Text {
                    content: literal.value().into(),
                    language: literal.language().map(Into::into),
                })
            }
            TermRef::Literal(literal) => {
                ValueKind::Typed(literal.value().into(), literal.datatype().as_str().into())
            }
            #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
            other => ValueKind::Blank(other.to_string().into()),
        })
    }
}

impl From<bool> for Value<'_> {
    fn from(truth: bool) -> Self {
        Self(ValueKind::Boolean(truth))
    }
}

impl From<Number> for Value<'_> {
    fn from(number: Number) -> Self {
        Self(ValueKind::Number(number))
    }
}

impl From<Temporal> for Value<'_> {
    fn from(temporal: Temporal) -> Self {
        Self(ValueKind::Typed(temporal.to_string().into(), [XSD, temporal.name()].concat().into()))
    }
}

impl<'a> From<Text<'a>> for Value<'a> {
    fn from(text: Text<'a>) -> Self {
        Self(ValueKind::Text(text))
    }
}
