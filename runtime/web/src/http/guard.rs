//! Keeps links that strangers wrote away from the addresses that only this machine can reach.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use tokio::sync::OnceCell;
use url::{Host, Url};

use super::address::AddressClass;

#[derive(Debug)]
pub(super) struct Guard {
    allows_all: bool,
    /// The classes that seeds open by their spelling.
    opened: Vec<AddressClass>,
    seed_names: HashSet<String>,
    /// The classes that those names resolve to. Found when the first address needs them.
    resolved: OnceCell<Vec<AddressClass>>,
}

impl Guard {
    pub(super) fn new(allows_all: bool, trusted: &[Url]) -> Self {
        let seeds = || trusted.iter().filter(|seed| matches!(seed.scheme(), "http" | "https"));
        Self {
            allows_all,
            opened: seeds().filter_map(evident_address).filter_map(AddressClass::of).collect(),
            seed_names: seeds()
                .filter(|seed| evident_address(seed).is_none())
                .filter_map(Url::domain)
                .map(str::to_owned)
                .collect(),
            resolved: OnceCell::new(),
        }
    }

    /// Refuses an address of a class that is not open.
    pub(super) async fn admit(&self, address: Option<IpAddr>) -> Result<(), String> {
        let Some((address, class)) = address.and_then(|address| Some((address, AddressClass::of(address)?)))
        else {
            return Ok(());
        };
        if self.allows_all || self.opened.contains(&class) || Box::pin(self.resolved()).await.contains(&class)
        {
            return Ok(());
        }
        Err(format!("refused: {address} is a {} address; --allow-private follows such links", class.name()))
    }

    async fn resolved(&self) -> &[AddressClass] {
        let classes_of = |name: String| async move {
            let addresses =
                tokio::time::timeout(Duration::from_secs(5), tokio::net::lookup_host((name, 0))).await;
            addresses
                .into_iter()
                .flatten()
                .flatten()
                .filter_map(|address| AddressClass::of(address.ip()))
                .collect::<Vec<_>>()
        };
        let all = || {
            futures_util::stream::iter(self.seed_names.clone()).map(classes_of).buffer_unordered(32).concat()
        };
        self.resolved.get_or_init(all).await
    }
}

/// The address of a URL, if no resolver is needed to know it (RFC 6761 for `localhost`).
pub(super) fn evident_address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain(name) => (name.trim_end_matches('.').rsplit('.').next() == Some("localhost"))
            .then_some(Ipv4Addr::LOCALHOST.into()),
    }
}

/// Gives the client only admitted addresses, so that the address that is checked is the one connected to.
pub(super) struct GuardedResolver(pub(super) Arc<Guard>);

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = Arc::clone(&self.0);
        Box::pin(async move {
            let found: Vec<SocketAddr> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            let mut admitted = Vec::new();
            let mut refusal = None;
            for address in found {
                match guard.admit(Some(address.ip())).await {
                    Ok(()) => admitted.push(address),
                    Err(reason) => refusal = Some(reason),
                }
            }
            match refusal {
                Some(reason) if admitted.is_empty() => Err(reason.into()),
                _ => Ok(Box::new(admitted.into_iter()) as Addrs),
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_seed_opens_its_own_class_and_no_other() {
        let guard = Guard::new(false, &["http://localhost:8080/a".parse().unwrap()]);
        let admits = async |url: &str| guard.admit(evident_address(&url.parse().unwrap())).await.is_ok();
        for open in [
            "http://127.0.0.2/",
            "http://2130706433/",
            "http://[::1]/",
            "http://a.localhost./",
            "http://1.2.3.4/",
        ] {
            assert!(admits(open).await, "{open}");
        }
        for closed in
            ["http://10.0.0.1/", "http://0xa000001/", "http://[::ffff:a00:1]/", "http://169.254.0.1/"]
        {
            assert!(!admits(closed).await, "{closed}");
        }
    }

    #[tokio::test]
    async fn a_name_is_refused_by_what_it_resolves_to() {
        let resolver = GuardedResolver(Arc::new(Guard::new(false, &[])));
        let refusal = resolver.resolve("localhost".parse().unwrap()).await.err().unwrap();
        assert!(refusal.to_string().contains("--allow-private"));
    }
}
