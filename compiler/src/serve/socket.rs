//! A client's socket, with what `hyper` leaves open: a limit on waiting to write, a client that closes only its
//! own half, and a reason for a URL that is too long.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::{Interval, Sleep};

/// For a client to take any more of an answer.
const WRITE_PATIENCE: Duration = Duration::from_secs(30);
/// `hyper` refuses a URL of 64 KiB, without a word on why.
const MAX_REQUEST_LINE: usize = 65_534;
const TOO_LONG: &str = "the URL is longer than the limit of 64 KiB: send the query by POST\n";

pub(super) struct Socket {
    stream: TcpStream,
    stalled: Option<Pin<Box<Sleep>>>,
    turn: ConnectionPhase,
    /// Once the client has closed its half: when to look whether it is gone.
    checks: Option<Interval>,
    /// Is told when no further request can come.
    finished: Arc<Notify>,
}

#[derive(Clone, Copy, PartialEq)]
enum ConnectionPhase {
    /// No byte has come since the last response began.
    Idle,
    /// So many bytes of the first line of a GET have come.
    RequestLine(usize),
    Requested,
    /// The first byte of the response has been sent ahead.
    Probed,
    Refused,
}

impl Socket {
    pub(super) fn new(stream: TcpStream, finished: Arc<Notify>) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        // Otherwise a slow reader has to empty megabytes before the system shows that it has read anything.
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&stream).set_tcp_notsent_lowat(64 << 10)?;
        Ok(Self { stream, stalled: None, turn: ConnectionPhase::Idle, checks: None, finished })
    }

    fn note(&mut self, bytes: &[u8]) -> io::Result<()> {
        let before = match self.turn {
            ConnectionPhase::Idle if bytes.starts_with(b"GET ") => Some(0),
            ConnectionPhase::RequestLine(before) => Some(before),
            ConnectionPhase::Refused => return Ok(()),
            _ => None,
        };
        let end = bytes.iter().position(|byte| *byte == b'\n');
        self.turn = match before.map(|before| before + end.unwrap_or(bytes.len())) {
            Some(length) if length > MAX_REQUEST_LINE => {
                let head = "HTTP/1.1 414 URI Too Long\r\nContent-Type: text/plain\r\nConnection: close";
                let response = format!("{head}\r\nContent-Length: {}\r\n\r\n{TOO_LONG}", TOO_LONG.len());
                self.stream.try_write(response.as_bytes())?;
                socket2::SockRef::from(&self.stream).shutdown(std::net::Shutdown::Write)?;
                ConnectionPhase::Refused
            }
            Some(length) if end.is_none() => ConnectionPhase::RequestLine(length),
            _ => ConnectionPhase::Requested,
        };
        Ok(())
    }

    /// A client that is gone and one that waits have both sent the end of their stream. Only the first answers
    /// a byte with a reset, and every response starts with the same one.
    fn probe(&mut self) -> io::Result<()> {
        self.stream.try_write(b"H")?;
        (self.turn, self.checks) =
            (ConnectionPhase::Probed, Some(tokio::time::interval(Duration::from_millis(20))));
        self.finished.notify_one();
        Ok(())
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let start = buffer.filled().len();
        loop {
            if let Some(checks) = &mut self.checks {
                ready!(checks.poll_tick(task));
                self.stream.take_error()?.map_or(Ok(()), Err)?;
                continue;
            }
            ready!(Pin::new(&mut self.stream).poll_read(task, buffer))?;
            match &buffer.filled()[start..] {
                [] if self.turn == ConnectionPhase::Requested => self.probe()?,
                [] => return Poll::Ready(Ok(())),
                bytes => {
                    self.note(bytes)?;
                    if self.turn != ConnectionPhase::Refused {
                        return Poll::Ready(Ok(()));
                    }
                    buffer.set_filled(start);
                }
            }
        }
    }
}

impl AsyncWrite for Socket {
    fn poll_write(mut self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if std::mem::replace(&mut self.turn, ConnectionPhase::Idle) == ConnectionPhase::Probed {
            return Poll::Ready(Ok(1));
        }
        if let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write(task, bytes) {
            self.stalled = None;
            return Poll::Ready(written);
        }
        ready!(
            self.stalled
                .get_or_insert_with(|| Box::pin(tokio::time::sleep(WRITE_PATIENCE)))
                .as_mut()
                .poll(task)
        );
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(task)
    }
}
