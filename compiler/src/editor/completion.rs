//! The words that can finish the one before the cursor. They come from the terminals alone, so the text need not parse.

use indexmap::IndexMap;
use ldql_sparql::{Kind, Span, keywords, lex_loosely};

use super::names::named_paths;

const LDQL_KEYWORDS: &str =
    "AND BASE DESCRIBE FOLLOW LINK MATCH PARAMETER PATH PREFIX PROJECT QUADS SEED SELF";

#[derive(Clone, Copy)]
pub(crate) enum CompletionKind {
    Keyword,
    Prefix,
    PrefixedName,
    Variable,
    Path,
}

pub(crate) struct Completion {
    pub(crate) text: String,
    pub(crate) kind: CompletionKind,
    pub(crate) remark: Option<String>,
}

/// The start of a word that ends at `cursor`, and what can replace it.
pub(crate) fn completions(text: &str, cursor: usize) -> (Span, Vec<Completion>) {
    let typed = Span::new(start_of_word(&text[..cursor]), cursor);
    let lexemes = lex_loosely(text);
    let is_in_text = lexemes.iter().any(|own| {
        let end = own.span.end() + usize::from(own.kind == Kind::Comment);
        matches!(own.kind, Kind::String | Kind::Iri | Kind::Comment)
            && own.span.start() < cursor
            && cursor < end
    });
    let start = text[typed.range()].to_lowercase();
    let mut found = IndexMap::new();
    let mut offer = |word: &str, kind, remark: Option<&str>| {
        if !is_in_text && word.to_lowercase().starts_with(&start) {
            let remark = remark.filter(|own| !own.is_empty()).map(str::to_owned);
            found.entry(word.to_owned()).or_insert_with(|| Completion {
                text: word.to_owned(),
                kind,
                remark,
            });
        }
    };
    for (at, lexeme) in lexemes.iter().enumerate().filter(|(_, own)| own.span.start() != typed.start()) {
        let word = lexeme.text(text);
        match lexeme.kind {
            Kind::Variable => {
                let sign = if start.starts_with('$') { '$' } else { '?' };
                offer(&format!("{sign}{}", &word[1..]), CompletionKind::Variable, None)
            }
            Kind::PrefixedName if at > 0 && lexemes[at - 1].is(text, "PREFIX") => {
                offer(word, CompletionKind::Prefix, lexemes.get(at + 1).map(|iri| iri.text(text)))
            }
            Kind::PrefixedName if start.contains(':') => offer(word, CompletionKind::PrefixedName, None),
            _ => {}
        }
    }
    named_paths(text).iter().for_each(|path| offer(path.name, CompletionKind::Path, Some(&path.comment)));
    LDQL_KEYWORDS.split(' ').chain(keywords()).for_each(|word| offer(word, CompletionKind::Keyword, None));
    (typed, found.into_values().collect())
}

/// Where the last word of a text starts. A `-` can stand within a prefixed name, and is a minus anywhere else.
fn start_of_word(text: &str) -> usize {
    let before =
        |signs: &str| text.trim_end_matches(|own: char| own.is_alphanumeric() || signs.contains(own));
    let (short, long) = (before("_:"), before("_:-"));
    let is_name = !long.ends_with(['?', '$'])
        && text[long.len()..].starts_with(|first: char| first.is_alphabetic() || first == ':');
    if is_name { long.len() } else { short.strip_suffix(['?', '$']).unwrap_or(short).len() }
}
