//! Reads `PARAMETER ?name kind = default`.

use oxrdf::vocab::xsd;

use crate::{Kind, Lexeme, Parameter, ParameterKind, Parser, Prologue, Span, SyntaxError};

/// `lexemes` follow the keyword. Returns the parameter, the place of its name, and what follows the declaration.
pub(crate) fn read<'l>(
    text: &str,
    lexemes: &'l [Lexeme],
    prologue: &Prologue,
) -> Result<(Parameter, Span, &'l [Lexeme]), SyntaxError> {
    let expected = |found: Option<&Lexeme>, what: &[&str]| {
        SyntaxError::unexpected(text, found.map_or(Span::new(text.len(), text.len()), |own| own.span), what)
    };
    let [name @ Lexeme { kind: Kind::Variable, .. }, rest @ ..] = lexemes else {
        return Err(expected(lexemes.first(), &["a variable"]));
    };
    let (kind, rest) = match rest {
        [word, rest @ ..] if word.is(text, "IRI") => (ParameterKind::Iri, rest),
        [tag @ Lexeme { kind: Kind::LanguageTag, .. }, rest @ ..] => (
            tag.text(text).to_owned().try_into().map_err(|why: String| SyntaxError::new(tag.span, why))?,
            rest,
        ),
        // An IRI before an operator, or at the end, is the first step of a NautiLOD expression.
        [iri @ Lexeme { kind: Kind::Iri | Kind::PrefixedName, .. }, next, ..]
            if !next.is_any(text, &["/", "|", "*", "^", "["]) =>
        {
            (ParameterKind::Datatype(prologue.resolve(text, *iri)?), &rest[1..])
        }
        _ => (ParameterKind::Datatype(xsd::STRING.into()), rest),
    };
    let declare = |default| Parameter::new(&name.text(text)[1..], kind.clone(), default);
    let Some(after) = rest.split_first().filter(|(next, _)| next.is(text, "=")).map(|(_, after)| after)
    else {
        return Ok((declare(None), name.span, rest));
    };
    let default = match after {
        [_, next, ..] if next.kind == Kind::LanguageTag || next.is(text, "^^") => {
            let error = SyntaxError::new(next.span, "a default has no datatype or language of its own");
            return Err(
                error.with_help("write the kind before `=`, as in PARAMETER ?day xsd:date = \"2030-01-01\"")
            );
        }
        [iri @ Lexeme { kind: Kind::Iri | Kind::PrefixedName, .. }, ..] => {
            prologue.resolve(text, *iri)?.into_string()
        }
        [string @ Lexeme { kind: Kind::String, .. }, ..] => {
            Parser::new(text, after, prologue).literal(string.span)?.value().to_owned()
        }
        [other, ..] if other.kind == Kind::Number || other.is_any(text, &["true", "false"]) => {
            other.text(text).to_owned()
        }
        _ => return Err(expected(after.first(), &["a string", "a number", "an IRI"])),
    };
    let parameter = declare(Some(default));
    parameter.verify().map_err(|why| SyntaxError::new(after[0].span, why))?;
    Ok((parameter, name.span, &after[1..]))
}
