//! An HTTP server on loopback that says exactly what a test tells it to, and remembers what it was asked.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use super::prologue;

#[derive(Clone, Debug, Default)]
pub(crate) struct Reply {
    status: u16,
    headers: Vec<(String, String)>,
    body: Vec<u8>,
    pub(crate) delivery: Delivery,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Delivery {
    #[default]
    Whole,
    /// Half of the body, and then the end of the connection.
    Cut,
    /// Half of the body, and then nothing until the client gives up.
    Stalled,
    /// No length: the body ends with the connection.
    Unframed,
    /// The connection ends before any answer.
    Dropped,
}

impl Reply {
    pub(crate) fn status(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    pub(crate) fn new(media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        let reply = Self { body: body.into(), ..Self::status(200) };
        if media_type.is_empty() { reply } else { reply.header("Content-Type", media_type) }
    }

    /// Turtle in which `:name` is an IRI on the server that sends it.
    pub(crate) fn turtle(text: &str) -> Self {
        Self::new("text/turtle", prologue("{base}") + text)
    }

    pub(crate) fn json(status: u16, body: &serde_json::Value) -> Self {
        Self { status, ..Self::new("application/json", body.to_string()) }
    }

    pub(crate) fn error(status: u16, words: &str) -> Self {
        Self { status, ..Self::new("text/plain", words) }
    }

    pub(crate) fn redirect(target: &str) -> Self {
        Self::status(303).header("Location", target)
    }

    pub(crate) fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub(crate) fn delivered(self, delivery: Delivery) -> Self {
        Self { delivery, ..self }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Asked {
    /// Without its leading slash.
    pub(crate) path: String,
    /// How often it was asked for before.
    pub(crate) repeats: usize,
    head: String,
    pub(crate) body: String,
}

impl Asked {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.head
            .lines()
            .filter_map(|line| line.split_once(": "))
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }
}

pub(crate) struct Server {
    pub(crate) base: String,
    shared: Arc<Shared>,
}

struct Shared {
    answer: Box<dyn Fn(&Asked) -> Reply + Send + Sync>,
    log: Mutex<Vec<Asked>>,
    is_closed: AtomicBool,
}

impl Server {
    /// `{base}` in a text body or a header stands for the server's own URL.
    pub(crate) fn new(answer: impl Fn(&Asked) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let base = format!("http://{}/", listener.local_addr().unwrap());
        let shared =
            Arc::new(Shared { answer: Box::new(answer), log: Mutex::default(), is_closed: false.into() });
        let server = Self { base: base.clone(), shared: Arc::clone(&shared) };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !shared.is_closed.load(SeqCst)) {
                let shared = Arc::clone(&shared);
                let base = base.clone();
                std::thread::spawn(move || shared.converse(&stream, &base));
            }
        });
        server
    }

    /// Answers these paths, and 404 otherwise.
    pub(crate) fn of(replies: Vec<(&str, Reply)>) -> Self {
        let replies: Vec<(String, Reply)> =
            replies.into_iter().map(|(path, reply)| (path.to_owned(), reply)).collect();
        Self::new(move |asked| {
            replies
                .iter()
                .find(|(path, _)| *path == asked.path)
                .map_or(Reply::status(404), |(_, reply)| reply.clone())
        })
    }

    pub(crate) fn asked(&self) -> Vec<Asked> {
        self.shared.log.lock().unwrap().clone()
    }

    pub(crate) fn count(&self, path: &str) -> usize {
        self.asked().iter().filter(|asked| asked.path == path).count()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, SeqCst);
        drop(TcpStream::connect(self.base.trim_start_matches("http://").trim_end_matches('/')));
    }
}

impl Shared {
    fn converse(&self, mut stream: &TcpStream, base: &str) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let mut reader = BufReader::new(stream);
        loop {
            let head = (&mut reader)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect::<Vec<_>>()
                .join("\n");
            let path = head.split(' ').nth(1)?.trim_start_matches('/').to_owned();
            let mut log = self.log.lock().unwrap();
            let repeats = log.iter().filter(|earlier| earlier.path == path).count();
            let mut asked = Asked { repeats, path, head, body: String::new() };
            let length = asked.header("Content-Length").map_or(0, |length| length.parse().unwrap());
            (&mut reader).take(length).read_to_string(&mut asked.body).ok()?;
            log.push(asked.clone());
            drop(log);
            let Reply { status, headers, body, delivery } =
                Some((self.answer)(&asked)).filter(|reply| reply.delivery != Delivery::Dropped)?;
            let body = String::from_utf8(body)
                .map_or_else(|error| error.into_bytes(), |text| text.replace("{base}", base).into_bytes());
            let mut head = format!("HTTP/1.1 {status} Status\r\n");
            head.extend(
                headers.iter().map(|(name, value)| format!("{name}: {}\r\n", value.replace("{base}", base))),
            );
            head += &if delivery == Delivery::Unframed {
                "Connection: close\r\n\r\n".to_owned()
            } else {
                format!("Content-Length: {}\r\n\r\n", body.len())
            };
            let sent = if matches!(delivery, Delivery::Cut | Delivery::Stalled) {
                body.len() / 2
            } else {
                body.len()
            };
            stream.write_all(&[head.as_bytes(), &body[..sent]].concat()).ok()?;
            if matches!(delivery, Delivery::Cut | Delivery::Unframed) {
                return None;
            }
        }
    }
}
