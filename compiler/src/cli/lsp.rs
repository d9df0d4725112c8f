//! `ldqlc lsp`: the Language Server Protocol on standard input and output.

use std::collections::HashMap;

use indexmap::IndexSet;
use ldql_sparql::{Span, with_deep_stack};
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::{self as lsp, Uri};
use serde_json::{Value, from_value, json};

use super::failure::Failure;
use crate::compiler::Checked;
use crate::editor::{self, CompletionKind};
use crate::source::Source;
use crate::{Compiler, Diagnostic, Error, Language, Position, Severity};

struct LanguageServer {
    /// That of files which end in `.rq` or `.sparql`.
    sparql: Language,
    /// By their URIs.
    documents: HashMap<String, OpenDocument>,
    /// Those whose diagnostics are due.
    changed: IndexSet<String>,
}

struct OpenDocument {
    uri: Uri,
    version: i32,
    source: Source,
    language: Language,
    has_carriage_returns: bool,
}

pub(super) fn serve(sparql: Language) -> Result<(), Failure> {
    let (connection, threads) = Connection::stdio();
    let broken =
        |error: &dyn std::fmt::Display| Failure::File(format!("the editor's connection broke: {error}"));
    let capabilities = json!({
        "textDocumentSync": lsp::TextDocumentSyncKind::FULL,
        "completionProvider": { "triggerCharacters": ["?", "$", ":"] },
        "hoverProvider": true,
        "documentFormattingProvider": true,
    });
    connection.initialize(capabilities).map_err(|error| broken(&error))?;
    let mut server = LanguageServer { sparql, documents: HashMap::new(), changed: IndexSet::new() };
    for message in &connection.receiver {
        let mut replies = Vec::<Message>::new();
        match message {
            Message::Request(request)
                if connection.handle_shutdown(&request).map_err(|error| broken(&error))? =>
            {
                break;
            }
            Message::Request(request) => replies.push(server.answer(request).into()),
            Message::Notification(notification) => _ = server.take(notification, &mut replies),
            Message::Response(_) => {}
        }
        // A text that has changed again meanwhile is checked only once.
        if connection.receiver.is_empty() {
            let changed = std::mem::take(&mut server.changed);
            replies.extend(changed.iter().filter_map(|uri| Some(server.documents.get(uri)?.published())));
        }
        for reply in replies {
            connection.sender.send(reply).map_err(|error| broken(&error))?;
        }
    }
    drop(connection);
    threads.join().map_err(|error| broken(&error))
}

impl LanguageServer {
    /// Nothing for a notification that is malformed, or of no interest.
    fn take(
        &mut self,
        Notification { method, params }: Notification,
        replies: &mut Vec<Message>,
    ) -> Option<()> {
        let (uri, version, text) = match method.as_str() {
            "textDocument/didOpen" => {
                let document = from_value::<lsp::DidOpenTextDocumentParams>(params).ok()?.text_document;
                (document.uri, document.version, document.text)
            }
            "textDocument/didChange" => {
                let mut change: lsp::DidChangeTextDocumentParams = from_value(params).ok()?;
                (change.text_document.uri, change.text_document.version, change.content_changes.pop()?.text)
            }
            "textDocument/didClose" => {
                let uri = from_value::<lsp::DidCloseTextDocumentParams>(params).ok()?.text_document.uri;
                self.documents.remove(uri.as_str());
                replies.push(publication(uri, Vec::new(), None));
                return Some(());
            }
            _ => return None,
        };
        let language = match uri.as_str().rsplit('.').next() {
            Some("rq" | "sparql") => self.sparql,
            Some("nautilod") => Language::Nautilod,
            _ => Language::Ldql,
        };
        let (name, source) = (uri.as_str().to_owned(), Source::new("", &text));
        self.changed.insert(name.clone());
        self.documents.insert(
            name,
            OpenDocument { uri, version, source, language, has_carriage_returns: text.contains("\r\n") },
        );
        Some(())
    }

    fn answer(&self, Request { id, method, params }: Request) -> Response {
        let document = params["textDocument"]["uri"].as_str().and_then(|uri| self.documents.get(uri));
        let place =
            document.zip(from_value(params["position"].clone()).ok()).map(|(own, at)| (own, own.offset(at)));
        let result = match method.as_str() {
            "textDocument/completion" => place.map(|(own, offset)| own.completions(offset)),
            "textDocument/hover" => place.and_then(|(own, offset)| own.hover(offset)),
            "textDocument/formatting" => document.and_then(OpenDocument::formatted),
            _ => {
                return Response::new_err(
                    id,
                    ErrorCode::MethodNotFound as i32,
                    format!("there is no {method}"),
                );
            }
        };
        Response::new_ok(id, result)
    }
}

impl OpenDocument {
    fn check<T>(&self, read: impl FnOnce(Result<&Checked, &Error>) -> T) -> T {
        let compiler = Compiler::new().language(self.language);
        let location = Some(self.uri.as_str()).filter(|uri| uri.starts_with("file:"));
        let compiler = location.into_iter().fold(compiler, Compiler::base_iri);
        with_deep_stack(self.source.text.len(), || read(compiler.checked(&self.source.text).as_ref()))
    }

    fn published(&self) -> Message {
        let diagnostics = self.check(editor::diagnostics).into_iter().map(|own| self.diagnostic(own));
        publication(self.uri.clone(), diagnostics.collect(), Some(self.version))
    }

    fn diagnostic(&self, Diagnostic { severity, message, help, places }: Diagnostic) -> lsp::Diagnostic {
        let mut places = places.into_iter().map(|own| (self.between(own.start, own.end), own.label));
        let (range, label) = places.next().unwrap_or_default();
        let related = places.map(|(range, message)| lsp::DiagnosticRelatedInformation {
            location: lsp::Location::new(self.uri.clone(), range),
            message,
        });
        let lines: Vec<String> =
            [message, label].into_iter().chain(help).filter(|own| !own.is_empty()).collect();
        lsp::Diagnostic {
            range,
            severity: Some(match severity {
                Severity::Error => lsp::DiagnosticSeverity::ERROR,
                Severity::Warning => lsp::DiagnosticSeverity::WARNING,
            }),
            source: Some("ldqlc".to_owned()),
            message: lines.join("\n"),
            related_information: Some(related.collect()),
            ..Default::default()
        }
    }

    fn completions(&self, offset: usize) -> Value {
        let (typed, completions) = editor::completions(&self.source.text, offset);
        let range = self.range(typed);
        let items = completions.into_iter().map(|own| lsp::CompletionItem {
            kind: Some(match own.kind {
                CompletionKind::Keyword => lsp::CompletionItemKind::KEYWORD,
                CompletionKind::Prefix => lsp::CompletionItemKind::MODULE,
                CompletionKind::PrefixedName => lsp::CompletionItemKind::PROPERTY,
                CompletionKind::Variable => lsp::CompletionItemKind::VARIABLE,
                CompletionKind::Path => lsp::CompletionItemKind::FUNCTION,
            }),
            detail: own.remark,
            text_edit: Some(lsp::TextEdit::new(range, own.text.clone()).into()),
            label: own.text,
            ..Default::default()
        });
        json!(lsp::CompletionList { is_incomplete: true, items: items.collect() })
    }

    fn hover(&self, offset: usize) -> Option<Value> {
        let (span, value) = self.check(|checked| editor::hover(&self.source.text, offset, checked.ok()))?;
        let contents =
            lsp::HoverContents::Markup(lsp::MarkupContent { kind: lsp::MarkupKind::Markdown, value });
        Some(json!(lsp::Hover { contents, range: Some(self.range(span)) }))
    }

    /// Nothing for a text that `fmt` refuses. Its diagnostics say why.
    fn formatted(&self) -> Option<Value> {
        let text = &*self.source.text;
        let formatted = with_deep_stack(text.len(), || ldql_grammar::format(text)).ok()?;
        let edit = (formatted != text).then(|| {
            let formatted =
                if self.has_carriage_returns { formatted.replace('\n', "\r\n") } else { formatted };
            lsp::TextEdit::new(self.range(Span::new(0, text.len())), formatted)
        });
        Some(json!(Vec::from_iter(edit)))
    }

    fn range(&self, span: Span) -> lsp::Range {
        self.between(self.source.position_at(span.start()), self.source.position_at(span.end()))
    }

    /// The protocol counts from zero, and in UTF-16.
    fn between(&self, start: Position, end: Position) -> lsp::Range {
        let [start, end] = [start, end].map(|Position { line, column }| {
            let before =
                self.source.text.split('\n').nth(line - 1).unwrap_or_default().chars().take(column - 1);
            lsp::Position::new(line as u32 - 1, before.map(char::len_utf16).sum::<usize>() as u32)
        });
        lsp::Range::new(start, end)
    }

    /// A place past the end of its line is that end.
    fn offset(&self, lsp::Position { line, character }: lsp::Position) -> usize {
        let text = &self.source.text;
        let start: usize = text.split_inclusive('\n').take(line as usize).map(str::len).sum();
        let mut units = 0;
        let is_before = |letter: &char| {
            units += letter.len_utf16();
            *letter != '\n' && units <= character as usize
        };
        start + text[start..].chars().take_while(is_before).map(char::len_utf8).sum::<usize>()
    }
}

fn publication(uri: Uri, diagnostics: Vec<lsp::Diagnostic>, version: Option<i32>) -> Message {
    let parameters = lsp::PublishDiagnosticsParams { uri, diagnostics, version };
    Notification::new("textDocument/publishDiagnostics".to_owned(), parameters).into()
}
