//! A social Web on loopback. `p/N` describes a person in 30 triples, five of them links, and everyone
//! can be reached from `p/0`. `hub/N` links to N people, and `large/N` has N triples. Each has a pod too.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

pub(crate) struct Server {
    pub(crate) base: String,
    requests: Arc<AtomicUsize>,
    _runtime: tokio::runtime::Runtime,
}

impl Server {
    pub(crate) fn start(people: usize, delay: Duration) -> Self {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let base = format!("http://{}/", listener.local_addr().unwrap());
        let requests = Arc::new(AtomicUsize::new(0));
        let site = Arc::new(Site { base: base.clone(), people, delay, requests: Arc::clone(&requests) });
        runtime.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(Arc::clone(&site).converse(stream));
            }
        });
        Self { base, requests, _runtime: runtime }
    }

    /// A server that answers every request with this body, under no media type and after a moment.
    pub(crate) fn of_one_document(body: Vec<u8>) -> Self {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let base = format!("http://{}/", listener.local_addr().unwrap());
        let head = format!("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", body.len());
        let reply = [head.into_bytes(), body].concat();
        runtime.spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                let mut lines = BufReader::new(&mut stream).lines();
                while lines.next_line().await.is_ok_and(|line| line.is_some_and(|line| !line.is_empty())) {}
                tokio::time::sleep(Duration::from_millis(50)).await;
                let _ = stream.write_all(&reply).await;
            }
        });
        Self { base, requests: Arc::default(), _runtime: runtime }
    }

    /// The requests since the last call.
    pub(crate) fn take_requests(&self) -> usize {
        self.requests.swap(0, Relaxed)
    }
}

struct Site {
    base: String,
    people: usize,
    delay: Duration,
    requests: Arc<AtomicUsize>,
}

impl Site {
    async fn converse(self: Arc<Self>, mut stream: TcpStream) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let (reader, mut writer) = stream.split();
        let mut lines = BufReader::new(reader).lines();
        loop {
            let request = lines.next_line().await.ok()??;
            while !lines.next_line().await.ok()??.is_empty() {}
            self.requests.fetch_add(1, Relaxed);
            if !self.delay.is_zero() {
                tokio::time::sleep(self.delay).await;
            }
            let (status, body) =
                self.document(request.split(' ').nth(1)?).map_or((404, String::new()), |body| (200, body));
            let reply = format!(
                "HTTP/1.1 {status} -\r\nContent-Type: text/turtle\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            );
            writer.write_all(reply.as_bytes()).await.ok()?;
        }
    }

    fn document(&self, path: &str) -> Option<String> {
        let base = &self.base;
        if let Some(path) = path.strip_prefix("/pods/") {
            return crate::pods::document(base, path, self.people);
        }
        let (kind, n) = path[1..].split_once('/')?;
        let n: usize = n.parse().ok()?;
        let mut text = format!("@prefix : <{base}terms#> .\n");
        match kind {
            "p" => {
                text += &format!(
                    "<{base}p/{n}#me> a :Person ; :name \"Person {n}\" ; :age {} ; \
                     :mail \"p{n}@example.org\"",
                    18 + n % 60
                );
                text.extend(
                    (0..5).map(|k| format!(" ;\n  :knows <{base}p/{}#me>", (5 * n + k + 1) % self.people)),
                );
                text.extend((0..20).map(|k| format!(" ;\n  :note{k} \"note {k} of person {n}\"")));
                text += &format!(" ;\n  :city <{base}c/{}#it> .\n", n % 100);
            }
            "c" => text += &format!("<{base}c/{n}#it> :label \"City {n}\" .\n"),
            "hub" => {
                text += &format!("<> :favourite <{base}p/7#me> .\n");
                text.extend(
                    (0..n).map(|k| format!("<> :knows <{base}p/{k}#me> . <{base}p/{k}#me> :rank {k} .\n")),
                );
            }
            "large" => text.extend((0..n).map(|k| format!(":s{k} :next :s{} .\n", (k + 1) % n))),
            _ => return None,
        }
        Some(text)
    }
}
