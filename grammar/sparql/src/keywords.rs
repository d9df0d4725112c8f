//! The words that SPARQL 1.1 queries are made of.

const KEYWORDS: &str = "\
    ABS AS ASC ASK AVG BIND BNODE BOUND BY CEIL COALESCE CONCAT CONSTRUCT CONTAINS COUNT DATATYPE DAY \
    DESC DISTINCT ENCODE_FOR_URI EXISTS FALSE FILTER FLOOR GRAPH GROUP GROUP_CONCAT HAVING HOURS IF IN \
    IRI ISBLANK ISIRI ISLITERAL ISNUMERIC ISURI LANG LANGMATCHES LCASE LIMIT MAX MD5 MIN MINUS MINUTES \
    MONTH NOT NOW OFFSET OPTIONAL ORDER RAND REDUCED REGEX REPLACE ROUND SAMETERM SAMPLE SECONDS SELECT \
    SEPARATOR SERVICE SHA1 SHA256 SHA384 SHA512 SILENT STR STRAFTER STRBEFORE STRDT STRENDS STRLANG STRLEN \
    STRSTARTS STRUUID SUBSTR SUM TIMEZONE TRUE TZ UCASE UNDEF UNION URI UUID VALUES WHERE YEAR";

/// Each in capitals.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    KEYWORDS.split(' ')
}

/// Why a word cannot stand in SPARQL text, with a hint; nothing if it can.
pub(crate) fn refusal(word: &str) -> Option<(String, Option<&'static str>)> {
    if word == "a" || keywords().any(|keyword| keyword.eq_ignore_ascii_case(word)) {
        return None;
    }
    let word_in_capitals = word.to_ascii_uppercase();
    Some(match word_in_capitals.as_str() {
        "FROM" => (
            "FROM cannot stand here".to_owned(),
            Some("name the documents to start from with SEED or --seed"),
        ),
        "DESCRIBE" => ("DESCRIBE must stand at the start of the query".to_owned(), None),
        "PREFIX" | "BASE" => (format!("{word_in_capitals} must stand at the start of the query"), None),
        "FOLLOW" | "MATCH" | "SEED" | "PROJECT" => {
            (format!("{word_in_capitals} is LDQL, and cannot stand inside SPARQL text"), None)
        }
        _ => (format!("`{word}` is not a keyword of SPARQL 1.1 queries"), None),
    })
}
