//! `ldqlc lsp`: the Language Server Protocol on standard input and output.

mod document;

use std::collections::HashMap;
use std::error::Error;

use indexmap::IndexSet;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types as lsp;
use serde_json::{from_value, json};

use self::document::{OpenDocument, publication};
use crate::Language;

struct LanguageServer {
    /// That of files which end in `.rq` or `.sparql`.
    sparql: Language,
    /// By their URIs.
    documents: HashMap<String, OpenDocument>,
    /// Those whose diagnostics are due.
    changed: IndexSet<String>,
}

/// Answers until the editor says to stop, or its connection breaks.
pub(crate) fn serve(sparql: Language) -> Result<(), Box<dyn Error>> {
    let (connection, threads) = Connection::stdio();
    let capabilities = json!({
        "textDocumentSync": lsp::TextDocumentSyncKind::FULL,
        "completionProvider": { "triggerCharacters": ["?", "$", ":"] },
        "hoverProvider": true,
        "documentFormattingProvider": true,
    });
    connection.initialize(capabilities)?;
    let mut server = LanguageServer { sparql, documents: HashMap::new(), changed: IndexSet::new() };
    for message in &connection.receiver {
        let mut replies = Vec::<Message>::new();
        match message {
            Message::Request(request) if connection.handle_shutdown(&request)? => {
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
            connection.sender.send(reply)?;
        }
    }
    drop(connection);
    Ok(threads.join()?)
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
        let name = uri.as_str().to_owned();
        self.changed.insert(name.clone());
        self.documents.insert(name, OpenDocument::new(uri, version, &text, language));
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
