//! `mahori lsp`, a language server. Only this module knows the protocol.
//!
//! Nothing is incremental: a piece is compiled afresh when typing pauses, or when a request needs it.

mod analysis;
mod answers;
mod cursor;
mod places;
mod symbols;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use analysis::Analysis;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

use crate::piece::Settings;
use crate::source::{Diagnostic, Result, Sources, Span, resolved};

/// How long the editor must be quiet before its changes are compiled.
const PAUSE: Duration = Duration::from_millis(60);

/// Reads the text of `<CsOptions>`.
pub type ReadOptions = fn(&Sources, Span) -> (Settings, Vec<Diagnostic>);

struct Document {
    /// As the editor spells it.
    uri: String,
    text: Arc<str>,
    /// `None` when it, or a file that it reads, has changed.
    analysis: Option<Analysis>,
}

struct Server {
    read_options: ReadOptions,
    /// By their resolved paths.
    documents: BTreeMap<PathBuf, Document>,
    /// The URIs that show diagnostics just now.
    published: BTreeSet<String>,
    has_news: bool,
}

/// Serves one editor on standard input and output, until it leaves.
pub fn serve(read_options: ReadOptions) -> Result {
    let failure = |error: &dyn std::fmt::Display| Diagnostic::error(format!("cannot talk to the editor: {error}"));
    let (connection, threads) = Connection::stdio();
    let (id, _) = connection.initialize_start().map_err(|error| failure(&error))?;
    let welcome = json!({
        "serverInfo": { "name": "mahori", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": 1, "save": true },
            "hoverProvider": true,
            "signatureHelpProvider": { "triggerCharacters": [" ", "(", ","] },
            "completionProvider": { "triggerCharacters": ["$", "\""] },
            "definitionProvider": true,
            "documentSymbolProvider": true,
        },
    });
    connection.initialize_finish(id, welcome).map_err(|error| failure(&error))?;

    let mut server = Server { read_options, documents: BTreeMap::new(), published: BTreeSet::new(), has_news: false };
    let send = |message: Message| connection.sender.send(message).map_err(|error| failure(&error));
    loop {
        let waiting = server.has_news.then(|| connection.receiver.recv_timeout(PAUSE).ok()).flatten();
        if waiting.is_none() && std::mem::take(&mut server.has_news) {
            server.publications().into_iter().try_for_each(|publication| send(publication.into()))?;
        }
        match waiting.or_else(|| connection.receiver.recv().ok()) {
            Some(Message::Request(request)) => {
                if connection.handle_shutdown(&request).map_err(|error| failure(&error))? {
                    break;
                }
                send(server.answer(request).into())?;
            }
            Some(Message::Notification(notification)) => server.hear(&notification),
            Some(Message::Response(_)) => {}
            None => return Err(failure(&"it left without asking the server to shut down")),
        }
    }
    drop(connection);
    threads.join().map_err(|error| failure(&error))
}

fn document_of(parameters: &Value) -> Option<(&str, PathBuf)> {
    let uri = parameters["textDocument"]["uri"].as_str()?;
    Some((uri, resolved(&places::path_of(uri))))
}

impl Server {
    fn hear(&mut self, Notification { method, params }: &Notification) {
        let Some((uri, path)) = document_of(params) else { return };
        let latest = params["contentChanges"].as_array().and_then(|changes| changes.last());
        match (method.as_str(), latest.unwrap_or(&params["textDocument"])["text"].as_str()) {
            ("textDocument/didOpen" | "textDocument/didChange", Some(text)) => {
                self.documents
                    .insert(path.clone(), Document { uri: uri.to_owned(), text: text.into(), analysis: None });
            }
            ("textDocument/didClose", _) => drop(self.documents.remove(&path)),
            // The file may be one that another piece could not find.
            ("textDocument/didSave", _) => self.documents.values_mut().for_each(|document| document.analysis = None),
            _ => return,
        }
        for document in self.documents.values_mut() {
            document.analysis.take_if(|analysis| analysis.reads(&path));
        }
        self.has_news = true;
    }

    fn analyse(&mut self) {
        let unsaved: Vec<_> = self.documents.iter().map(|(path, open)| (path.clone(), open.text.clone())).collect();
        for (path, document) in &mut self.documents {
            document.analysis.get_or_insert_with(|| {
                let mut sources = Sources::default();
                sources.unsaved.extend(unsaved.iter().cloned());
                Analysis::of(path, sources, self.read_options)
            });
        }
    }

    fn analyses(&self) -> impl Iterator<Item = (&PathBuf, &Analysis)> {
        self.documents.iter().filter_map(|(path, document)| Some((path, document.analysis.as_ref()?)))
    }

    /// A file that an open piece includes is seen as that piece sees it, since alone it may lack what it needs.
    fn analysis_for(&self, path: &PathBuf) -> Option<&Analysis> {
        let own = self.documents.get(path)?.analysis.as_ref()?;
        let hosts = self.analyses().filter(|(other, analysis)| analysis.reads(path) && !own.reads(other));
        Some(hosts.map(|(_, analysis)| analysis).max_by_key(|analysis| analysis.paths.len()).unwrap_or(own))
    }

    /// `None` for a text that is no file, such as a built-in macro.
    fn location(&self, analysis: &Analysis, span: Span) -> Option<Value> {
        let path = analysis.path_of(span)?;
        let uri = self.documents.get(path).map_or_else(|| places::uri_of(path), |document| document.uri.clone());
        Some(json!({ "uri": uri, "range": places::range(&analysis.sources, span) }))
    }

    fn publications(&mut self) -> Vec<Notification> {
        self.analyse();
        let open = self.documents.values().map(|document| document.uri.clone());
        let mut lists: BTreeMap<String, Vec<Value>> =
            std::mem::take(&mut self.published).into_iter().chain(open).map(|uri| (uri, Vec::new())).collect();
        for (path, analysis) in self.analyses() {
            if !self.analysis_for(path).is_some_and(|chosen| std::ptr::eq(chosen, analysis)) {
                continue;
            }
            for diagnostic in &analysis.diagnostics {
                let locate = |span: Span| self.location(analysis, span);
                for (uri, value) in answers::diagnostic(diagnostic, analysis, &self.documents[path].uri, &locate) {
                    let list = lists.entry(uri).or_default();
                    list.extend(Some(value).filter(|value| !list.contains(value)));
                }
            }
        }
        self.published = lists.iter().filter(|(_, list)| !list.is_empty()).map(|(uri, _)| uri.clone()).collect();
        let publish = |(uri, list)| {
            Notification::new("textDocument/publishDiagnostics".into(), json!({ "uri": uri, "diagnostics": list }))
        };
        lists.into_iter().map(publish).collect()
    }

    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        self.analyse();
        let spot = document_of(&params).and_then(|(_, path)| {
            let analysis = self.analysis_for(&path)?;
            let file = analysis.file(&path)?;
            let offset = places::offset(analysis.sources.snippet(file), &params["position"]);
            Some(answers::Spot { analysis, file, offset })
        });
        let result = match method.strip_prefix("textDocument/") {
            Some("hover") => spot.and_then(|spot| spot.hover()),
            Some("signatureHelp") => spot.and_then(|spot| spot.signatures()),
            Some("completion") => spot.map(|spot| spot.completions()),
            Some("definition") => spot.and_then(|spot| self.location(spot.analysis, spot.definition()?)),
            Some("documentSymbol") => spot.map(|spot| spot.outline()),
            _ => return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("`{method}` is not served")),
        };
        Response::new_ok(id, result)
    }
}
