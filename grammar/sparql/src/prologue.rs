//! `BASE`, `PREFIX` and `PARAMETER`; from the spelling of an IRI to the IRI, and back.

use std::cell::Cell;

use indexmap::IndexMap;
use oxiri::Iri;
use oxrdf::NamedNode;

use crate::limits::{MAX_OPERANDS, MAX_PARAMETERS};
use crate::{Kind, Lexeme, Parameter, Span, SyntaxError, declaration, lex, well_known};

/// A long prefix that is used often must not fill the memory.
const MAX_EXPANDED_SIZE: usize = 64 << 20;

/// The declarations at the start of a query.
#[derive(Debug, Default)]
pub struct Prologue {
    base: Option<Iri<String>>,
    declares_base: bool,
    prefixes: IndexMap<String, String>,
    /// Each with the place of its name.
    parameters: Vec<(Parameter, Span)>,
    expanded_size: Cell<usize>,
}

impl Prologue {
    /// Reads the declarations that `lexemes` start with, and returns them with the rest.
    ///
    /// `location` is the base until a `BASE` replaces it.
    pub fn read<'l>(
        text: &str,
        mut lexemes: &'l [Lexeme],
        location: Option<&str>,
    ) -> Result<(Self, &'l [Lexeme]), SyntaxError> {
        let base = location.and_then(|location| Iri::parse(location.to_owned()).ok());
        let mut prologue = Self { base, ..Self::default() };
        let expect = |lexeme: Option<&Lexeme>, kind: Kind, name: &str| match lexeme {
            Some(&lexeme) if lexeme.kind == kind && lexeme.text(text).ends_with([':', '>']) => Ok(lexeme),
            Some(lexeme) => Err(SyntaxError::unexpected(text, lexeme.span, &[name])),
            None => Err(SyntaxError::unexpected(text, Span::new(text.len(), text.len()), &[name])),
        };
        while let Some(keyword) = lexemes.first() {
            if keyword.is(text, "BASE") {
                let iri =
                    prologue.resolve(text, expect(lexemes.get(1), Kind::Iri, "an IRI in `<` and `>`")?)?;
                prologue.base = Some(Iri::parse_unchecked(iri.into_string()));
                prologue.declares_base = true;
                lexemes = &lexemes[2..];
            } else if keyword.is(text, "PREFIX") {
                let name = expect(lexemes.get(1), Kind::PrefixedName, "a prefix such as `foaf:`")?;
                let iri =
                    prologue.resolve(text, expect(lexemes.get(2), Kind::Iri, "an IRI in `<` and `>`")?)?;
                let (name, _) = name.text(text).split_once(':').unwrap_or_default();
                prologue.prefixes.insert(name.to_owned(), iri.into_string());
                if prologue.prefixes.len() > MAX_OPERANDS {
                    let message = format!("there are more prefixes than the limit of {MAX_OPERANDS}");
                    return Err(SyntaxError::new(keyword.span, message));
                }
                lexemes = &lexemes[3..];
            } else if keyword.is(text, "PARAMETER") {
                let (parameter, span, rest) = declaration::read(text, &lexemes[1..], &prologue)?;
                prologue.declare(parameter, span)?;
                lexemes = rest;
            } else {
                break;
            }
        }
        Ok((prologue, lexemes))
    }

    fn declare(&mut self, parameter: Parameter, span: Span) -> Result<(), SyntaxError> {
        if self.parameters.iter().any(|(own, _)| own.name() == parameter.name()) {
            return Err(SyntaxError::new(
                span,
                format!("the parameter ?{} is declared twice", parameter.name()),
            ));
        }
        if self.parameters.len() == MAX_PARAMETERS {
            return Err(SyntaxError::new(
                span,
                format!("there are more parameters than the limit of {MAX_PARAMETERS}"),
            ));
        }
        self.parameters.push((parameter, span));
        Ok(())
    }

    /// The declared parameters, each with the place of its name.
    pub fn parameters(&self) -> &[(Parameter, Span)] {
        &self.parameters
    }

    /// The IRI that an `<…>` or a prefixed name in `text` stands for.
    pub fn resolve(&self, text: &str, lexeme: Lexeme) -> Result<NamedNode, SyntaxError> {
        let spelling = lexeme.text(text);
        let span = lexeme.span;
        let invalid =
            |why: &dyn std::fmt::Display| SyntaxError::new(span, format!("this IRI is not valid: {why}"));
        let iri = if lexeme.kind == Kind::Iri {
            let reference =
                unescape(&spelling[1..spelling.len() - 1]).ok_or_else(|| invalid(&"bad `\\u` escape"))?;
            match &self.base {
                Some(base) => base.resolve(&reference).map_err(|error| invalid(&error))?,
                None if !reference.contains(':') => {
                    let error = SyntaxError::new(span, "this IRI is relative, and there is no base");
                    return Err(error.with_help("declare one with BASE <…>"));
                }
                None => Iri::parse(reference).map_err(|error| invalid(&error))?,
            }
        } else {
            let (name, local) = spelling.split_once(':').unwrap_or_default();
            let Some(namespace) = self.prefixes.get(name) else {
                let error = SyntaxError::new(span, format!("the prefix `{name}:` is not declared"));
                let namespace = well_known::namespace(name).unwrap_or("…");
                return Err(error.with_help(format!("declare it at the start: PREFIX {name}: <{namespace}>")));
            };
            Iri::parse(format!("{namespace}{}", local.replace('\\', ""))).map_err(|error| invalid(&error))?
        };
        self.expanded_size.set(self.expanded_size.get() + iri.len());
        if self.expanded_size.get() > MAX_EXPANDED_SIZE {
            return Err(SyntaxError::new(span, "the query's IRIs, written out, pass the limit of 64 MiB"));
        }
        Ok(NamedNode::new_unchecked(iri.into_inner()))
    }

    /// The base that the text itself declares.
    pub fn declared_base(&self) -> Option<&str> {
        self.base.as_deref().filter(|_| self.declares_base)
    }

    pub(crate) fn base(&self) -> Option<&Iri<String>> {
        self.base.as_ref()
    }

    /// The declared prefixes.
    pub fn prefixes(&self) -> Prefixes {
        Prefixes::new(self.prefixes.clone())
    }
}

fn unescape(reference: &str) -> Option<String> {
    let mut parts = reference.split('\\');
    let mut result = parts.next()?.to_owned();
    for part in parts {
        let digits = if part.starts_with('u') { 4 } else { 8 };
        result.push(char::from_u32(u32::from_str_radix(part.get(1..=digits)?, 16).ok()?)?);
        result.push_str(&part[digits + 1..]);
    }
    Some(result)
}

/// Names for namespaces, to shorten IRIs with.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Prefixes(Vec<(String, String)>);

impl Prefixes {
    /// From pairs of a name and its namespace.
    pub fn new(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        Self(pairs.into_iter().collect())
    }

    /// Each name with its namespace, in the order of declaration.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str()))
    }

    /// A spelling of `iri`: a prefixed name if one needs no escapes, else `<iri>`.
    pub fn shorten(&self, iri: &str) -> String {
        let is_name = |name: &String| match lex(name).as_deref() {
            Ok([only]) => only.kind == Kind::PrefixedName && only.text(name) == name,
            _ => false,
        };
        self.iter()
            .filter_map(|(name, namespace)| Some(format!("{name}:{}", iri.strip_prefix(namespace)?)))
            .filter(is_name)
            .min_by_key(String::len)
            .unwrap_or_else(|| format!("<{iri}>"))
    }
}
