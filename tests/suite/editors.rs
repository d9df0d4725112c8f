//! `ldqlc lsp`, as an editor meets it.

use std::io::Write;
use std::process::Stdio;

use libtest_mimic::Trial;
use serde_json::{Value, json};

use crate::support::command::{Folder, ldqlc};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        diagnostics_count_in_utf_16_and_have_related_places,
        unfinished_text_is_completed,
        hover_tells_of_seeds_and_named_paths,
        formatting_keeps_line_endings_and_a_byte_order_mark,
        odd_requests_get_an_answer
    ]
}

/// Opens a text, makes some requests at the `§` in it, and gives the diagnostics and each response.
fn session(name: &str, text: &str, methods: &[&str]) -> (Value, Vec<Value>) {
    let before = text.split('§').next().unwrap();
    let line = before.rsplit('\n').next().unwrap();
    let position = json!({ "line": before.matches('\n').count(), "character": line.encode_utf16().count() });
    let document = json!({ "uri": format!("file:///{name}"), "version": 1, "languageId": "", "text": text.replace('§', "") });
    let folder = Folder::new();
    let mut server = ldqlc(folder.path(), &["lsp"]).stdin(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) =
        (server.stdin.take().unwrap(), std::io::BufReader::new(server.stdout.take().unwrap()));
    let mut send = |mut message: Value| {
        message["jsonrpc"] = "2.0".into();
        write!(input, "Content-Length: {}\r\n\r\n{message}", message.to_string().len()).unwrap();
    };
    let mut receive = || json!(lsp_server::Message::read(&mut output).unwrap().unwrap());
    send(json!({ "id": 0, "method": "initialize", "params": { "capabilities": {} } }));
    receive();
    send(json!({ "method": "initialized", "params": {} }));
    send(json!({ "method": "textDocument/didOpen", "params": { "textDocument": document } }));
    let diagnostics = receive()["params"]["diagnostics"].take();
    let mut ask = |method: &str| {
        send(
            json!({ "id": 1, "method": method, "params": { "textDocument": document, "position": position } }),
        );
        receive()
    };
    let responses = methods.iter().map(|method| ask(&format!("textDocument/{method}"))).collect();
    ask("shutdown");
    send(json!({ "method": "exit" }));
    assert!(server.wait().unwrap().success());
    (diagnostics, responses)
}

fn result(text: &str, method: &str) -> Value {
    session("q.ldql", text, &[method]).1.remove(0)["result"].take()
}

fn diagnostics_count_in_utf_16_and_have_related_places() {
    let (found, _) = session(
        "q.ldql",
        "# é\r\nMATCH { ?s ?p '🌊' OPTIONAL { ?s ?q ?x } } AND SEED ?x MATCH { ?x ?p ?o }",
        &[],
    );
    assert_eq!(
        (&found[0]["severity"], &found[0]["range"]["start"]),
        (&json!(1), &json!({ "line": 1, "character": 47 }))
    );
    assert_eq!(found[0]["relatedInformation"][0]["location"]["range"]["start"]["character"], 36, "{found}");
    assert_eq!(session("q.ldql", "SELECT ?nme WHERE MATCH { ?s ?p ?name }", &[]).0[0]["severity"], 2);
    assert_eq!(session("q.rq", "SELECT * { <urn:a> ?p ?o }", &[]).0, json!([]));
}

fn unfinished_text_is_completed() {
    for (text, expected) in [
        ("MATCH { ?s ?p ?friend . ?fr§", &["?friend"][..]),
        ("MATCH { ?s ?p ?friend \" } AND SEED $f§ MATCH", &["$friend"]),
        ("PREFIX foaf: <urn:foaf> FOLLOW fo§", &["foaf:", "FOLLOW"]),
        ("PREFIX : <urn:> MATCH { ?s :knows ?o . ?o :kn§", &[":knows"]),
        ("PREFIX my-ns: <urn:> MATCH { ?s my-§", &["my-ns:"]),
        ("PREFIX : <urn:> MATCH { ?s :given-name ?o ; :given-n§", &[":given-name"]),
        ("MATCH { ?s ?p ?age FILTER(?age-ab§", &["ABS"]),
        ("\u{FEFF}MATCH { ?s ?p ?age . ?a§ }", &["?age"]),
        ("PATH inner = SELF ; FOLLOW (in§", &["inner", "instances", "IN"]),
        ("MATCH {} # fo§", &[]),
    ] {
        let items = result(text, "completion")["items"].take();
        assert_eq!(
            items.as_array().unwrap().iter().map(|own| own["label"].as_str().unwrap()).collect::<Vec<_>>(),
            expected,
            "{text}"
        );
    }
}

fn hover_tells_of_seeds_and_named_paths() {
    for (text, words) in [
        (
            "MATCH { ?s <urn:supplies> ?x } AND SEED ?§x MATCH { ?x ?p ?o }",
            &["<urn:supplies>", "Estimated lookups"][..],
        ),
        (
            "# Not this.\n\n# Two\n# steps.\nPATH far = <urn:p>{2} ;\nFOLLOW f§ar MATCH {",
            &["Two steps.\n", "PATH far = <urn:p>{2} ;\n"],
        ),
        ("FOLLOW typeInd§ex MATCH {}", &["type index of a WebID", "?index }\n) ;"]),
    ] {
        let shown = result(text, "hover")["contents"]["value"].take();
        assert!(words.iter().all(|own| shown.as_str().unwrap().contains(own)), "{shown}");
    }
    assert_eq!(result("MATCH { ?s§ ?p ?o }", "hover"), Value::Null);
}

fn formatting_keeps_line_endings_and_a_byte_order_mark() {
    let edits = result("# x\r\nmatch{?s ?p ?o}", "formatting");
    assert_eq!(edits[0]["newText"], "# x\r\nMATCH { ?s ?p ?o }\r\n");
    assert_eq!(edits[0]["range"]["end"], json!({ "line": 1, "character": 15 }));
    let edits = result("\u{FEFF}match{}", "formatting");
    let place = |character: u32| json!({ "line": 0, "character": character });
    assert_eq!(edits[0]["range"], json!({ "start": place(1), "end": place(8) }));
}

fn odd_requests_get_an_answer() {
    let (_, responses) = session("q.ldql", "", &["hover", "formatting", "completion", "rename"]);
    assert!(
        responses[..3].iter().all(|own| own["error"].is_null()) && responses[3]["error"]["code"] == -32601
    );
}
