//! What a link must not reach, what must not leave its origin, and HTTPS. All on loopback.

use std::sync::Arc;

use hyper_util::rt::{TokioExecutor, TokioIo};
use ldqlc::Options;
use libtest_mimic::Trial;

use crate::faults::ask;
use crate::support::command::{Folder, finish, ldqlc};
use crate::support::library::{RUNTIME, run};
use crate::support::prologue;
use crate::support::server::{Reply, Server};

const SELECTED: &str = "FOLLOW :see MATCH { GRAPH ?g {} }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        only_a_written_seed_opens_private_addresses,
        the_library_opens_nothing_by_default,
        files_stay_beneath_the_folder_of_their_seed,
        the_network_leads_to_no_file,
        headers_stay_with_their_origin,
        robots_are_obeyed_on_request,
        a_proxy_is_used_and_guarded,
        https_checks_certificates_and_speaks_http_2,
    ]
}

fn only_a_written_seed_opens_private_addresses() {
    let server = Server::new(|_| Reply::turtle(""));
    let folder = Folder::new();
    for host in ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"] {
        // The optimizer makes a constant seed of this, which must grant nothing.
        folder.write(
            "q.ldql",
            format!(
                "MATCH {{ VALUES ?u {{ <{}> }} }} AND SEED ?u MATCH {{ GRAPH ?g {{}} }}",
                server.base.replace("127.0.0.1", host)
            ),
        );
        folder.run("run q.ldql --strict").exits(5).says("--allow-private");
    }
    assert!(server.asked().is_empty());
    assert_eq!(
        folder
            .write("q.ldql", format!("SEED <{}> MATCH {{ GRAPH ?g {{}} }}", server.base))
            .run("run q.ldql")
            .rows(&server.base),
        ["<>"]
    );
}

fn the_library_opens_nothing_by_default() {
    let server = Server::new(|_| Reply::turtle(":a :p 1 ."));
    let folder = Folder::new();
    let file = folder.write("a.ttl", "<a> <p> 2 .").path().join("a.ttl");
    let plan =
        ldqlc::compile(&format!("SEED <{}> <file://{}> MATCH {{ ?s ?p ?o }}", server.base, file.display()))
            .unwrap();
    let (rows, stats) = run(&plan, Options::new()).unwrap();
    assert_eq!((rows.len(), stats.failed, stats.complete, server.asked().len()), (0, 2, false, 0));
    assert_eq!(run(&plan, Options::new().trust_seeds(true)).unwrap().0.len(), 2);
}

fn files_stay_beneath_the_folder_of_their_seed() {
    let folder = Folder::new();
    folder.write(
        "site/a.ttl",
        "<> <urn:see> <deep/b.nt>, <../secret.ttl>, <%2e%2e/secret.ttl>,
         <..%2fsecret.ttl>, <link.ttl>, <gone.ttl> .",
    );
    folder
        .write("site/deep/b.nt", "<urn:b> <urn:name> \"b\" .")
        .write("secret.ttl", "<> <urn:name> 'secret' .");
    #[cfg(unix)]
    std::os::unix::fs::symlink("../secret.ttl", folder.path().join("site/link.ttl")).unwrap();
    folder.write("q.ldql", "PROJECT ?n FOLLOW <urn:see> MATCH { ?s <urn:name> ?n }");
    assert_eq!(folder.run("run q.ldql --seed site/a.ttl").says("beneath the folder").rows(""), ["\"b\""]);
}

fn the_network_leads_to_no_file() {
    let folder = Folder::new();
    let context = format!("file://{}/context.jsonld", folder.path().display());
    let server = Server::of(vec![(
        "a",
        Reply::new("application/ld+json", format!(r#"{{"@context": "{context}", "name": 1}}"#)),
    )]);
    folder
        .write("context.jsonld", r#"{"@context": {"name": "urn:name"}}"#)
        .write("q.ldql", "MATCH { ?s ?p ?o }");
    let done =
        folder.run(&format!("run q.ldql --seed context.jsonld --seed {}a", server.base)).says("to a file");
    assert_eq!(done.rows(""), [""; 0]);
}

fn headers_stay_with_their_origin() {
    let other = Server::new(|_| Reply::turtle(""));
    let links =
        Reply::turtle(&format!(":a :see :b, <{}c> .", other.base)).header("Cache-Control", "max-age=60");
    let server = Server::of(vec![("a", links), ("b", Reply::redirect(&format!("{}d", other.base)))]);
    let folder = Folder::new();
    folder.write("q.ldql", prologue(&server.base) + "SEED :a " + SELECTED);
    let header = format!("{} Authorization: Bearer s3cret", server.base);
    let done = finish(&mut ldqlc(
        folder.path(),
        &["run", "q.ldql", "-v", "--header", &header, "--record", "web.trig", "--cache", "cache"],
    ))
    .exits(0);
    let sent = |server: &Server| {
        server.asked().iter().map(|asked| asked.header("Authorization").is_some()).collect::<Vec<_>>()
    };
    assert_eq!([sent(&server), sent(&other)], [[true, true], [false, false]]);
    let cached = std::fs::read_dir(folder.path().join("cache"))
        .unwrap()
        .map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap());
    assert!(cached.chain([folder.read("web.trig"), done.errors]).all(|text| !text.contains("s3cret")));
    // What was cached for one user is not served without their credentials.
    folder.run("run q.ldql --cache cache").exits(0);
    assert_eq!(server.count("a"), 2);
}

fn robots_are_obeyed_on_request() {
    let site = |robots: Reply| {
        Server::new(move |asked| {
            if asked.path == "robots.txt" { robots.clone() } else { Reply::turtle(":a :see :d1, <d2.ttl> .") }
        })
    };
    let rules = Reply::new(
        "text/plain",
        "User-agent: other\nDisallow: /\n\nUser-agent: ldqlc\nDisallow: /d\nAllow: /d*.ttl$\n",
    );
    for (robots, expected, tries) in [
        (rules, &["<d2.ttl>"][..], 1),
        (Reply::status(403), &["<d1>", "<d2.ttl>"], 1),
        (Reply::status(502), &[], 4),
    ] {
        let server = site(robots);
        assert_eq!(ask(&server, SELECTED, "--robots").rows(&server.base), expected);
        assert_eq!(server.count("robots.txt"), tries);
    }
}

fn a_proxy_is_used_and_guarded() {
    let origin = Server::of(Vec::new());
    let proxy = Server::of(vec![(&format!("{}a", origin.base), Reply::new("text/turtle", "<a> <name> 1 ."))]);
    assert_eq!(ask(&origin, "MATCH { :a :name ?n }", &format!("--proxy {}", proxy.base)).rows(""), ["1"]);
    let unwritten = prologue(&origin.base) + "MATCH { VALUES ?u { :a } } AND SEED ?u MATCH { :a :name ?n }";
    Folder::new()
        .write("q.ldql", unwritten)
        .run(&format!("run q.ldql --proxy {}", proxy.base))
        .says("--allow-private");
    assert_eq!((origin.asked().len(), proxy.asked().len()), (0, 1));
}

/// The server speaks nothing but HTTP/2. `SSL_CERT_FILE` stands in for the system's certificates.
fn https_checks_certificates_and_speaks_http_2() {
    let [own, stranger] = ["localhost", "stranger.example"]
        .map(|name| rcgen::generate_simple_self_signed([name.to_owned()]).unwrap());
    let key = rustls::pki_types::PrivateKeyDer::Pkcs8(own.signing_key.serialize_der().into());
    #[allow(deprecated, reason = "the runtime uses this provider")]
    let builder =
        rustls::ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let mut config = builder
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![own.cert.der().clone()], key)
        .unwrap();
    config.alpn_protocols = vec![b"h2".to_vec()];
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config));
    let listener = RUNTIME.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let port = listener.local_addr().unwrap().port();
    let serving = RUNTIME.spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let Ok(stream) = acceptor.accept(stream).await else { continue };
            let service = hyper::service::service_fn(|_| async {
                hyper::Response::builder().body("<a> <name> 1 .".to_owned())
            });
            tokio::spawn(
                hyper::server::conn::http2::Builder::new(TokioExecutor::new())
                    .serve_connection(TokioIo::new(stream), service),
            );
        }
    });
    let folder = Folder::new();
    folder.write("q.ldql", format!("PROJECT ?n SEED <https://localhost:{port}/a> MATCH {{ ?s ?p ?n }}"));
    let trusting = |certificate: String| {
        folder.write("roots.pem", certificate);
        finish(
            ldqlc(folder.path(), &["run", "q.ldql", "--strict"])
                .env("SSL_CERT_FILE", "roots.pem")
                .env_remove("SSL_CERT_DIR"),
        )
    };
    trusting(stranger.cert.pem()).exits(5).says("certificate");
    if cfg!(target_os = "linux") {
        assert_eq!(trusting(own.cert.pem()).exits(0).rows(""), ["1"]);
    }
    serving.abort();
}
