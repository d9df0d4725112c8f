//! The server: the SPARQL 1.1 Protocol, stored plans, and the workbench.

mod access;
mod answer;
mod connection;
mod description;
mod log;
mod negotiation;
mod parameters;
mod query;
mod reply;
mod routes;
mod socket;
mod workbench;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use ldql_runtime::SharedOptions;
use tokio::net::TcpListener;
use tokio::sync::{Notify, Semaphore, watch};

pub(crate) use self::access::Access;
use self::log::Log;
use crate::{Compiler, Language, Plan, RecordedWeb};

/// Connections beyond those that have a query. With those of the lookups, all fit into 1,024 files.
const SPARE_CONNECTIONS: usize = 256;
/// So many short queries, and so many long ones, are compiled at once. Each sets aside 50 to 500 MiB of address space
/// for its stack, and a process can have a limit on that.
const COMPILATIONS: [usize; 2] = [8, 2];
/// At the end, how long the answers under way have to finish.
const GRACE: Duration = Duration::from_secs(2);

pub(crate) struct Settings {
    pub(crate) options: SharedOptions,
    /// The Web file that those options read, if they do.
    pub(crate) web: Option<RecordedWeb>,
    /// Two of their budgets, which also hold for the work around a run.
    pub(crate) timeout: Duration,
    pub(crate) max_memory: usize,
    pub(crate) compiler: Compiler,
    /// The language of a query that is not LDQL.
    pub(crate) language: Language,
    pub(crate) is_raw: bool,
    pub(crate) plans: BTreeMap<String, Plan>,
    /// False if only the plans are served.
    pub(crate) takes_queries: bool,
    pub(crate) max_queries: usize,
    pub(crate) access: Access,
    pub(crate) log: fn(&str),
}

struct Server {
    settings: Settings,
    /// One for each query that can start.
    slots: Arc<Semaphore>,
    /// The turns of short queries and of long ones, which do not wait for each other.
    stacks: [Arc<Semaphore>; 2],
    /// Asks the oldest connection to end as soon as it is idle.
    crowded: Notify,
    watched: workbench::WatchedRuns,
    log: Log,
}

/// Serves until `end`. An answer that is not whole soon after is cut.
pub(crate) async fn serve(listener: TcpListener, settings: Settings, end: impl Future<Output = ()>) {
    let places = Arc::new(Semaphore::new(settings.max_queries + SPARE_CONNECTIONS));
    let server = Arc::new(Server {
        slots: Arc::new(Semaphore::new(settings.max_queries)),
        stacks: COMPILATIONS.map(|most| Arc::new(Semaphore::new(most))),
        crowded: Notify::new(),
        watched: Default::default(),
        log: Log::start(settings.log),
        settings,
    });
    let (closing, _) = watch::channel(());
    let accept = async {
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                // Out of files, most likely. Some will be closed.
                tokio::time::sleep(Duration::from_millis(50)).await;
                continue;
            };
            let place = loop {
                let free =
                    tokio::time::timeout(Duration::from_millis(1), Arc::clone(&places).acquire_owned());
                if places.available_permits() == 0 {
                    server.crowded.notify_one();
                }
                if let Ok(place) = free.await {
                    break place;
                }
            };
            let conversation = connection::converse(stream, Arc::clone(&server), closing.subscribe());
            tokio::spawn(async move {
                conversation.await;
                drop(place);
            });
        }
    };
    tokio::select! {
        () = accept => {}
        () = end => {}
    }
    drop(listener);
    closing.send_replace(());
    let _ = tokio::time::timeout(GRACE, closing.closed()).await;
    server.log.flush().await;
}
