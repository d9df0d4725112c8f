//! Queries about one person, among few pods and among many: as SPARQL, and as an expert's LDQL.

use std::time::Duration;

use crate::server::Server;
use crate::{checked_median, ldqlc};

/// With the profile, the index and three containers, a pod has 100 documents.
const POSTS: usize = 60;
const PHOTOS: usize = 35;
const FRIENDS: usize = 5;

/// The document at `pods/PATH`.
pub(crate) fn document(base: &str, path: &str, pods: usize) -> Option<String> {
    let (owner, name) = path.split_once('/')?;
    let owner: usize = owner.parse().ok().filter(|owner| *owner < pods)?;
    let listing = |count| (0..count).map(|n| format!("<> ldp:contains <{n}> .\n")).collect();
    let body: String = match name.split_once('/') {
        None if name.is_empty() => "<> ldp:contains <card>, <index>, <posts/>, <photos/> .".to_owned(),
        None if name == "card" => {
            let friends =
                (1..=FRIENDS).map(|k| format!("<#me> :knows <../{}/card#me> .\n", (7 * owner + k) % pods));
            friends.collect::<String>()
                + &format!(
                    "<#me> :name 'Person {owner}' ; pim:storage <./> ; solid:publicTypeIndex <index> ."
                )
        }
        None => "<#posts> solid:forClass :Post ; solid:instanceContainer <posts/> .".to_owned(),
        Some(("posts", "")) => listing(POSTS),
        Some((_, "")) => listing(PHOTOS),
        Some(("posts", n)) => format!(
            "<#it> a :Post ; :by <../card#me> ; :text 'Post {n} of {owner}' ; :place <{base}c/{}#it> .",
            n.parse::<usize>().ok()? % 10
        ),
        Some((_, n)) => format!("<#it> a :Photo ; :by <../card#me> ; :caption 'Photo {n} of {owner}' ."),
    };
    Some(format!(
        "PREFIX : <{base}terms#> PREFIX ldp: <http://www.w3.org/ns/ldp#> PREFIX pim: <http://www.w3.org/ns/pim/space#>
         PREFIX solid: <http://www.w3.org/ns/solid/terms#> {body}"
    ))
}

pub(crate) fn run(runs: usize) {
    // Each query in both languages, and its rows. `ME` is the WebID.
    let queries = [
        ("names of friends", "SELECT ?n { ME :knows/:name ?n }", "PROJECT ?n FOLLOW :knows MATCH { ?f :name ?n }", FRIENDS),
        ("own posts", "SELECT ?t { ?p a :Post ; :by ME ; :text ?t }", "PROJECT ?t FOLLOW instances(:Post) MATCH { ?p :text ?t }", POSTS),
        (
            "their places",
            "SELECT ?l { ?p a :Post ; :by ME ; :place/:label ?l }",
            "PROJECT ?l (FOLLOW instances(:Post) MATCH { ?p :place ?c } AND SEED ?c MATCH { ?c :label ?l })",
            10,
        ),
        (
            "friends' posts",
            "SELECT ?t { ME :knows ?f . ?p a :Post ; :by ?f ; :text ?t }",
            "PROJECT ?t FOLLOW :knows / instances(:Post) MATCH { ?p :text ?t }",
            FRIENDS * POSTS,
        ),
        (
            "photos, which no index lists",
            "SELECT ?c { ?p a :Photo ; :by ME ; :caption ?c }",
            "PROJECT ?c FOLLOW storage / ldp:contains / [(?here IN MATCH { GRAPH ?here {} FILTER(STRENDS(STR(?here), 'photos/')) })]
             / ldp:contains MATCH { ?p :caption ?c }",
            PHOTOS,
        ),
    ];
    println!("\n| query | pods | SPARQL, requests | ms | LDQL, requests | ms |\n|---|--:|--:|--:|--:|--:|");
    let servers = [15, 1_500].map(|pods| (pods, Server::start(pods, Duration::ZERO)));
    for (name, sparql, by_hand, rows) in queries {
        for (pods, server) in &servers {
            let [plain, expert] = [("--from sparql-solid", sparql), ("", by_hand)].map(|(flags, query)| {
                let query = query.replace("ME ", &format!("<{}pods/1/card#me> ", server.base));
                let query = format!("PREFIX ldp: <http://www.w3.org/ns/ldp#> {query}");
                let all = (0..runs).map(|_| ldqlc(server, "pods/1/card#me", flags, &query)).collect();
                let seconds = checked_median(name, all, rows).seconds;
                format!("{} | {:.0}", server.take_requests() / runs, seconds * 1e3)
            });
            println!("| {name} | {pods} | {plain} | {expert} |");
        }
    }
}
