//! An active context and its term definitions (JSON-LD 1.1 Processing Algorithms, section 4.1), and
//! IRI expansion (5.2).

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sha2::{Digest as _, Sha256};

use super::json::Json;
use crate::iri;

const KEYWORDS: [&str; 23] = [
    "@base",
    "@container",
    "@context",
    "@direction",
    "@graph",
    "@id",
    "@import",
    "@included",
    "@index",
    "@json",
    "@language",
    "@list",
    "@nest",
    "@none",
    "@prefix",
    "@propagate",
    "@protected",
    "@reverse",
    "@set",
    "@type",
    "@value",
    "@version",
    "@vocab",
];

/// Documents share contexts, so one holds nothing of a document unless its text asked for that.
#[derive(Clone, Default)]
pub(super) struct ActiveContext {
    /// Stands for the whole content in the keys of processed contexts. The initial context has 0.
    pub(super) identity: u64,
    /// Persistent, so that a small context on top of a large one costs only its own terms.
    pub(super) terms:
        rpds::HashTrieMap<Box<str>, Arc<TermDefinition>, archery::ArcK, hashbrown::DefaultHashBuilder>,
    pub(super) protected_terms: usize,
    pub(super) base: Base,
    pub(super) vocabulary: Option<Arc<str>>,
    pub(super) language: Option<Arc<str>>,
    /// What the next node goes back to, if this context does not propagate.
    pub(super) previous: Option<Arc<Self>>,
}

#[derive(Clone, Default)]
pub(super) enum Base {
    #[default]
    Document,
    None,
    Iri(Arc<str>),
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct TermDefinition {
    /// Nothing for a term that is defined to mean nothing.
    pub(super) iri: Option<String>,
    pub(super) is_prefix: bool,
    pub(super) is_protected: bool,
    pub(super) is_reverse: bool,
    pub(super) datatype: Option<String>,
    /// If the term has a say, the language or the lack of one.
    pub(super) language: Option<Option<Arc<str>>>,
    pub(super) containers: Vec<&'static str>,
    pub(super) index: Option<String>,
    pub(super) scoped: Option<Arc<Local>>,
}

/// A context as it is written.
pub(super) struct Local {
    pub(super) json: Json<'static>,
    /// The URL of the remote context that it stands in; nothing in a document.
    pub(super) url: Option<Arc<str>>,
    pub(super) digest: ContextDigest,
}

pub(super) type ContextDigest = [u8; 32];

/// What an IRI is relative to, if it is.
#[derive(Clone, Copy)]
pub(super) enum Relative<'a> {
    Vocabulary,
    /// The base, given the URL of the document.
    Base(&'a str),
    VocabularyOrBase(&'a str),
}

impl ActiveContext {
    pub(super) fn term(&self, name: &str) -> Option<&TermDefinition> {
        self.terms.get(name).map(|term| &**term)
    }

    pub(super) fn sealed(self) -> Arc<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Arc::new(Self { identity: NEXT.fetch_add(1, Relaxed), ..self })
    }

    pub(super) fn base<'a>(&'a self, document: &'a str) -> &'a str {
        match &self.base {
            Base::Document => document,
            Base::None => "",
            Base::Iri(base) => base,
        }
    }

    /// A keyword, an IRI, a blank node or a relative reference; nothing if the value is to be ignored.
    pub(super) fn expand<'a>(&'a self, value: &'a str, relative: Relative<'_>) -> Option<Cow<'a, str>> {
        if looks_like_keyword(value) {
            return keyword(value).map(Cow::Borrowed);
        }
        let uses_vocabulary = !matches!(relative, Relative::Base(_));
        if let Some(term) = self.term(value)
            && (uses_vocabulary || term.iri.as_deref().and_then(keyword).is_some())
        {
            return term.iri.as_deref().map(Cow::Borrowed);
        }
        if let Some((prefix, suffix)) = compact_parts(value)
            && let Some(TermDefinition { iri: Some(namespace), is_prefix: true, .. }) = self.term(prefix)
        {
            return Some([namespace, suffix].concat().into());
        }
        Some(match (relative, &self.vocabulary) {
            _ if is_identifier(value) => value.into(),
            (_, Some(vocabulary)) if uses_vocabulary => [vocabulary, value].concat().into(),
            (Relative::Base(document) | Relative::VocabularyOrBase(document), _) => {
                iri::resolve(self.base(document), value).into()
            }
            (Relative::Vocabulary, _) => value.into(),
        })
    }
}

impl TermDefinition {
    pub(super) fn is_in(&self, container: &str) -> bool {
        self.containers.contains(&container)
    }
}

impl Local {
    pub(super) fn new(json: &Json<'_>, url: Option<Arc<str>>) -> Self {
        Self { digest: digest(json, url.as_deref()), json: json.to_static(), url }
    }
}

impl PartialEq for Local {
    fn eq(&self, other: &Self) -> bool {
        self.digest == other.digest || self.json.to_string() == other.json.to_string()
    }
}

/// Stands for a context as it is written at `url`.
pub(super) fn digest(json: &Json<'_>, url: Option<&str>) -> ContextDigest {
    fn feed(json: &Json<'_>, bytes: &mut Vec<u8>) {
        let head = |kind: u8, length: usize, bytes: &mut Vec<u8>| {
            bytes.push(kind);
            bytes.extend((length as u32).to_le_bytes());
        };
        match json {
            Json::String(text) => {
                head(b's', text.len(), bytes);
                bytes.extend(text.as_bytes());
            }
            Json::Array(items) => {
                head(b'a', items.len(), bytes);
                items.iter().for_each(|item| feed(item, bytes));
            }
            Json::Object(members) => {
                head(b'o', members.len(), bytes);
                for (key, value) in members {
                    feed(&Json::String(Cow::Borrowed(key)), bytes);
                    feed(value, bytes);
                }
            }
            scalar => bytes.extend(format!("={scalar};").into_bytes()),
        }
    }

    let mut bytes = Vec::new();
    feed(json, &mut bytes);
    Sha256::new().chain_update(bytes).chain_update(url.unwrap_or_default()).finalize().into()
}

pub(super) fn keyword(value: &str) -> Option<&'static str> {
    KEYWORDS.into_iter().find(|keyword| *keyword == value).filter(|_| value.starts_with('@'))
}

/// Such values are reserved, and ignored unless they are keywords.
pub(super) fn looks_like_keyword(value: &str) -> bool {
    value
        .strip_prefix('@')
        .is_some_and(|name| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphabetic()))
}

/// The prefix and suffix of what may be a compact IRI.
pub(super) fn compact_parts(value: &str) -> Option<(&str, &str)> {
    value.split_once(':').filter(|(prefix, suffix)| !matches!(*prefix, "" | "_") && !suffix.starts_with("//"))
}

/// Whether a value is an absolute IRI or a blank node.
pub(super) fn is_identifier(value: &str) -> bool {
    iri::is_absolute(value) || value.starts_with("_:")
}
