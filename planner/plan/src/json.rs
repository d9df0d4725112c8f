//! Reads and writes the JSON form.

use ldql_sparql::MAX_FILE_SIZE;
use serde::Deserialize;
use serde_json::Value;

use crate::error::PlanError;
use crate::program::{FORMAT, Program, VERSION};

const MAX_JSON_DEPTH: usize = 4_096;
const LINE_WIDTH: usize = 110;
const MAX_INDENT: usize = 40;

/// The JSON Schema of all versions.
pub fn schema() -> String {
    layout(schemars::schema_for!(Program).as_value())
}

pub(crate) fn read(text: &str) -> Result<Program, PlanError> {
    #[derive(Deserialize)]
    struct Header {
        format: Option<String>,
        version: Option<u64>,
    }

    let invalid = |message: &str| Err(PlanError::Invalid(message.to_owned()));
    if text.len() > MAX_FILE_SIZE {
        return invalid("it is larger than the limit of 16 MiB");
    }
    if depth(text) > MAX_JSON_DEPTH {
        return invalid(&format!("it is nested past the limit of {MAX_JSON_DEPTH} levels"));
    }
    // The header comes first, so that a later version is named whatever else it has changed.
    let header: Header = parse(text)?;
    match (header.format.as_deref(), header.version) {
        (Some(FORMAT), Some(1..=VERSION)) => parse(text),
        (Some(FORMAT), Some(other)) => Err(PlanError::UnknownVersion(other)),
        _ => invalid(&format!(r#"it does not start with "format": "{FORMAT}" and a version"#)),
    }
}

fn parse<'de, T: Deserialize<'de>>(text: &'de str) -> Result<T, PlanError> {
    let mut deserializer = serde_json::Deserializer::from_str(text);
    deserializer.disable_recursion_limit();
    let value = T::deserialize(&mut deserializer).and_then(|value| deserializer.end().map(|()| value));
    value.map_err(|error| PlanError::Invalid(error.to_string()))
}

fn depth(text: &str) -> usize {
    let mut depth = 0_usize;
    let mut deepest = 0;
    let mut in_string = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => {
                bytes.next();
            }
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

pub(crate) fn write(program: &Program) -> String {
    layout(&serde_json::to_value(program).expect("a program has only strings as keys"))
}

/// One member a line, except that a short list of plain values stays on one.
fn layout(value: &Value) -> String {
    fn write_value(value: &Value, depth: usize, out: &mut String) {
        let (brackets, members): (_, Vec<(Option<&String>, &Value)>) = match value {
            Value::Array(items) => (["[", "]"], items.iter().map(|item| (None, item)).collect()),
            Value::Object(fields) => {
                (["{", "}"], fields.iter().map(|(key, field)| (Some(key), field)).collect())
            }
            plain => return out.push_str(&plain.to_string()),
        };
        if members.iter().all(|(key, member)| key.is_none() && !member.is_array() && !member.is_object()) {
            let line = members.iter().map(|(_, member)| member.to_string()).collect::<Vec<_>>().join(", ");
            if line.len() <= LINE_WIDTH {
                return out.extend([brackets[0], &line, brackets[1]]);
            }
        }
        let indent = |depth: usize| "  ".repeat(depth.min(MAX_INDENT));
        out.push_str(brackets[0]);
        for (n, (key, member)) in members.into_iter().enumerate() {
            out.extend([if n == 0 { "\n" } else { ",\n" }, &indent(depth + 1)]);
            if let Some(key) = key {
                out.extend([&Value::from(key.as_str()).to_string(), ": "]);
            }
            write_value(member, depth + 1, out);
        }
        out.extend(["\n", &indent(depth), brackets[1]]);
    }

    let mut out = String::new();
    write_value(value, 0, &mut out);
    out + "\n"
}
