//! Makes `html5ever`'s tokens of what `html5gum` reads, and leaves out the attributes that mean nothing to RDF.

use std::borrow::Cow;
use std::convert::Infallible;

use html5ever::tendril::StrTendril;
use html5ever::tokenizer::states::RawKind;
use html5ever::tokenizer::{Doctype, Tag, TagKind, Token, TokenSink, TokenSinkResult};
use html5ever::{Attribute, QualName, namespace_url, ns};
use html5gum::{Emitter, Error, State};

/// The tokenizer gives each name and value in pieces, which can end within a character.
pub(super) struct TokenBuilder<'s, S> {
    sink: &'s S,
    text: Vec<u8>,
    kind: TagKind,
    /// The name of the tag or the doctype at hand, or the text of a comment.
    name: Vec<u8>,
    is_self_closing: bool,
    attributes: Vec<Attribute>,
    /// The name and the value of the attribute at hand.
    attribute: [Vec<u8>; 2],
    /// Whether markup can be the value of a literal from here on, and then needs all its attributes.
    keeps_all: bool,
    last_start_tag: Vec<u8>,
    /// The public and the system identifier of a doctype.
    identifiers: [Option<Vec<u8>>; 2],
    forces_quirks: bool,
}

impl<'s, S: TokenSink> TokenBuilder<'s, S> {
    pub(super) fn new(sink: &'s S) -> Self {
        let (text, name, attributes, attribute, last_start_tag, identifiers) = Default::default();
        Self {
            sink,
            text,
            kind: TagKind::StartTag,
            name,
            is_self_closing: false,
            attributes,
            attribute,
            keeps_all: false,
            last_start_tag,
            identifiers,
            forces_quirks: false,
        }
    }

    /// Passes on a token, after the text before it. Returns the state that the tokenizer is to go on in.
    fn give(&mut self, token: Token) -> Option<State> {
        self.give_text();
        match self.sink.process_token(token, 1) {
            TokenSinkResult::Continue | TokenSinkResult::Script(_) => None,
            TokenSinkResult::Plaintext => Some(State::PlainText),
            TokenSinkResult::RawData(RawKind::Rcdata) => Some(State::RcData),
            TokenSinkResult::RawData(RawKind::Rawtext) => Some(State::RawText),
            TokenSinkResult::RawData(_) => Some(State::ScriptData),
        }
    }

    fn give_text(&mut self) {
        if self.text.is_empty() {
            return;
        }
        let text = decoded(&self.text);
        let mut rest = &*text;
        while let Some(zero) = memchr::memchr(0, rest.as_bytes()) {
            let _ = self.sink.process_token(Token::CharacterTokens(rest[..zero].into()), 1);
            let _ = self.sink.process_token(Token::NullCharacterToken, 1);
            rest = &rest[zero + 1..];
        }
        let _ = self.sink.process_token(Token::CharacterTokens(rest.into()), 1);
        self.text.clear();
    }

    fn start_tag(&mut self, kind: TagKind) {
        (self.kind, self.is_self_closing) = (kind, false);
        self.name.clear();
    }

    fn end_attribute(&mut self) {
        let [name, value] = &mut self.attribute;
        self.keeps_all |= name == b"datatype";
        if !name.is_empty() && self.kind == TagKind::StartTag && (self.keeps_all || !is_for_layout(name)) {
            let name = QualName::new(None, ns!(), decoded(name).into());
            self.attributes.push(Attribute { name, value: tendril(value) });
        }
        name.clear();
        value.clear();
    }
}

impl<S: TokenSink> Emitter for TokenBuilder<'_, S> {
    type Token = Infallible;

    fn pop_token(&mut self) -> Option<Infallible> {
        None
    }

    /// The standard's rules recover from each error anyway.
    fn should_emit_errors(&mut self) -> bool {
        false
    }

    fn emit_error(&mut self, _: Error) {}

    fn emit_eof(&mut self) {
        self.give(Token::EOFToken);
        self.sink.end();
    }

    fn emit_string(&mut self, piece: &[u8]) {
        self.text.extend_from_slice(piece);
    }

    fn init_start_tag(&mut self) {
        self.start_tag(TagKind::StartTag);
    }

    fn init_end_tag(&mut self) {
        self.start_tag(TagKind::EndTag);
    }

    fn push_tag_name(&mut self, piece: &[u8]) {
        self.name.extend_from_slice(piece);
    }

    fn set_self_closing(&mut self) {
        self.is_self_closing = self.kind == TagKind::StartTag;
    }

    fn init_attribute(&mut self) {
        self.end_attribute();
    }

    fn push_attribute_name(&mut self, piece: &[u8]) {
        self.attribute[0].extend_from_slice(piece);
    }

    fn push_attribute_value(&mut self, piece: &[u8]) {
        self.attribute[1].extend_from_slice(piece);
    }

    fn emit_current_tag(&mut self) -> Option<State> {
        self.end_attribute();
        if self.kind == TagKind::StartTag {
            self.last_start_tag.clone_from(&self.name);
        }
        let (name, attrs) = (decoded(&self.name).into(), std::mem::take(&mut self.attributes));
        self.give(Token::TagToken(Tag { kind: self.kind, name, self_closing: self.is_self_closing, attrs }))
    }

    fn set_last_start_tag(&mut self, name: Option<&[u8]>) {
        name.unwrap_or_default().clone_into(&mut self.last_start_tag);
    }

    fn current_is_appropriate_end_tag_token(&mut self) -> bool {
        self.kind == TagKind::EndTag && !self.name.is_empty() && self.name == self.last_start_tag
    }

    fn adjusted_current_node_present_but_not_in_html_namespace(&mut self) -> bool {
        self.give_text();
        self.sink.adjusted_current_node_present_but_not_in_html_namespace()
    }

    fn init_comment(&mut self) {
        self.name.clear();
    }

    fn push_comment(&mut self, piece: &[u8]) {
        self.name.extend_from_slice(piece);
    }

    fn emit_current_comment(&mut self) {
        self.give(Token::CommentToken(tendril(&self.name)));
    }

    fn init_doctype(&mut self) {
        self.name.clear();
        (self.identifiers, self.forces_quirks) = Default::default();
    }

    fn push_doctype_name(&mut self, piece: &[u8]) {
        self.name.extend_from_slice(piece);
    }

    fn set_force_quirks(&mut self) {
        self.forces_quirks = true;
    }

    fn set_doctype_public_identifier(&mut self, start: &[u8]) {
        self.identifiers[0] = Some(start.to_vec());
    }

    fn set_doctype_system_identifier(&mut self, start: &[u8]) {
        self.identifiers[1] = Some(start.to_vec());
    }

    fn push_doctype_public_identifier(&mut self, piece: &[u8]) {
        self.identifiers[0].get_or_insert_default().extend_from_slice(piece);
    }

    fn push_doctype_system_identifier(&mut self, piece: &[u8]) {
        self.identifiers[1].get_or_insert_default().extend_from_slice(piece);
    }

    fn emit_current_doctype(&mut self) {
        let name = (!self.name.is_empty()).then(|| tendril(&self.name));
        let [public_id, system_id] = self.identifiers.each_ref().map(|own| own.as_deref().map(tendril));
        self.give(Token::DoctypeToken(Doctype {
            name,
            public_id,
            system_id,
            force_quirks: self.forces_quirks,
        }));
    }
}

/// Whether neither a reader nor the rules for the tree look at an attribute. These are most of those in a page.
fn is_for_layout(name: &[u8]) -> bool {
    matches!(
        name,
        b"class" | b"style" | b"alt" | b"title" | b"srcset" | b"width" | b"height" | b"target" | b"d"
    ) || name.starts_with(b"data-")
        || name.starts_with(b"aria-")
}

fn tendril(bytes: &[u8]) -> StrTendril {
    StrTendril::from_slice(&decoded(bytes))
}

/// The bytes are valid, and checking that is quicker than a search for what to replace.
fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::Borrowed)
}
