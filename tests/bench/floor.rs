//! Fetches and parses every person's document, and keeps nothing.

use std::process::ExitCode;

use crate::IN_FLIGHT;

pub(crate) fn client() -> reqwest::Client {
    #[allow(deprecated, reason = "the runtime uses this provider")]
    rustls::crypto::ring::default_provider().install_default().unwrap();
    reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}

pub(crate) fn run(base: &str, people: usize) -> ExitCode {
    let client = client();
    let worker = |first: usize| {
        let client = client.clone();
        let base = base.to_owned();
        async move {
            for person in (first..people).step_by(IN_FLIGHT) {
                let body =
                    client.get(format!("{base}p/{person}")).send().await.unwrap().bytes().await.unwrap();
                assert_eq!(oxttl::TurtleParser::new().for_slice(&body).flatten().count(), 30);
            }
        }
    };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        (0..IN_FLIGHT).map(worker).collect::<tokio::task::JoinSet<()>>().join_all().await
    });
    ExitCode::SUCCESS
}
