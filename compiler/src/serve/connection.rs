//! One client's connection, which ends if that client is idle or too slow.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpStream;
use tokio::sync::{Notify, watch};

use super::parameters::READ_PATIENCE;
use super::socket::Socket;
use super::{Server, routes};

pub(super) async fn converse(stream: TcpStream, server: Arc<Server>, mut closing: watch::Receiver<()>) {
    let finished = Arc::new(Notify::new());
    let (Ok(own), Ok(socket)) = (stream.local_addr(), Socket::new(stream, Arc::clone(&finished))) else {
        return;
    };
    let service =
        service_fn(|request| async { Ok::<_, Infallible>(routes::answer(&server, request, own.ip()).await) });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(READ_PATIENCE).title_case_headers(true);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));
    // An error here is a client's, or the cut of a short answer.
    tokio::select! {
        biased;
        _ = &mut connection => return,
        _ = closing.changed() => {}
        () = finished.notified() => {}
        () = server.crowded.notified() => {}
    }
    connection.as_mut().graceful_shutdown();
    let _ = connection.await;
}
