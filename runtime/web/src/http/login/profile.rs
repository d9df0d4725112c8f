//! What the profile of a WebID says about its identity providers and its storages.

use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdf::{NamedNodeRef, TermRef};
use url::Url;

use super::{Applicant, LoginError};
use crate::{
    Budget, Connections, Document, LiveWeb, MAX_REDIRECTS, Predicates, Request, Response, Web, url_of,
};

const ISSUER: &str = "http://www.w3.org/ns/solid/terms#oidcIssuer";
const STORAGE: &str = "http://www.w3.org/ns/pim/space#storage";
const STORAGE_CLASS: &str = "http://www.w3.org/ns/pim/space#Storage";
const EXTENSIONS: [&str; 2] =
    ["http://www.w3.org/2000/01/rdf-schema#seeAlso", "http://xmlns.com/foaf/0.1/isPrimaryTopicOf"];
const STORAGE_DESCRIPTION: &str = "http://www.w3.org/ns/solid/terms#storageDescription";
const MAX_REQUESTS: u64 = 100;

pub(super) struct WebIdProfile {
    pub(super) issuers: Vec<String>,
    /// Those that the built-in path `storage` gives.
    pub(super) storages: Vec<String>,
}

impl WebIdProfile {
    /// `url` is that of the WebID. Only its own document can name an identity provider.
    pub(super) async fn read(applicant: &Applicant<'_>, url: &Url) -> Result<Self, LoginError> {
        let (webid, trusted) = (applicant.webid, std::slice::from_ref(url));
        let connections = Arc::new(Connections::new(applicant.network, trusted)?);
        let web = LiveWeb::new(
            connections,
            Arc::new(Budget::new(MAX_REQUESTS, usize::MAX)),
            std::iter::empty(),
            trusted,
        );
        let own = look_up(&web, webid)
            .await
            .map_err(|why| LoginError(format!("the profile of <{webid}> cannot be read: {why}")))?;
        let mut storages = objects(&own, webid, STORAGE);
        for extension in EXTENSIONS.iter().flat_map(|predicate| objects(&own, webid, predicate)) {
            storages.extend(
                look_up(&web, &extension).await.iter().flat_map(|more| objects(more, webid, STORAGE)),
            );
        }
        let description =
            own[0].links().iter().find(|(relation, _)| relation.eq_ignore_ascii_case(STORAGE_DESCRIPTION));
        if let Some((_, target)) = description.filter(|_| storages.is_empty())
            && let Ok(description) = look_up(&web, target).await
        {
            let is_storage = |[_, predicate, object]: &[&str; 3]| {
                *predicate == rdf::TYPE.as_str() && *object == STORAGE_CLASS
            };
            storages.extend(
                description.iter().flat_map(links).filter(is_storage).map(|[storage, ..]| storage.to_owned()),
            );
        }
        Ok(Self { issuers: objects(&own, webid, ISSUER), storages })
    }
}

/// A document as a run reads it: with the RDF that it links as its other form, if it is a page.
async fn look_up(web: &LiveWeb, iri: &str) -> Result<Vec<Document>, String> {
    let own = follow_redirects(web, iri).await?;
    let alternate = match own.alternate() {
        Some(alternate) => follow_redirects(web, alternate).await.ok(),
        None => None,
    };
    Ok([own].into_iter().chain(alternate).collect())
}

async fn follow_redirects(web: &LiveWeb, iri: &str) -> Result<Document, String> {
    let mut next = iri.to_owned();
    for _ in 0..=MAX_REDIRECTS {
        let url = url_of(&next).ok_or("it is not a URL")?;
        match web.get(Request::new(url, Some(&next), Arc::new(Predicates::All))).await {
            Response::Document(document) => return Ok(document),
            Response::Redirect(target) => next = target,
            Response::Dead(reason) | Response::Failed(reason) | Response::Denied(reason) => {
                return Err(reason);
            }
        }
    }
    Err(format!("more than {MAX_REDIRECTS} redirects"))
}

fn objects(parts: &[Document], subject: &str, predicate: &str) -> Vec<String> {
    let found = parts.iter().flat_map(links).filter(|link| link[..2] == [subject, predicate]);
    found.map(|[.., object]| object.to_owned()).collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

/// The triples that have only IRIs.
fn links(document: &Document) -> impl Iterator<Item = [&str; 3]> {
    let (terms, triples) = document.numbered();
    let iri = |number| {
        if let TermRef::NamedNode(iri) = terms.term(number) { Some(NamedNodeRef::as_str(iri)) } else { None }
    };
    triples
        .iter()
        .filter_map(move |&[subject, predicate, object]| Some([iri(subject)?, iri(predicate)?, iri(object)?]))
}
