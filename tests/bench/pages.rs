//! The processor time of a crawl whose documents are Web pages, beside that of the same triples in Turtle.

use crate::median;
use crate::process::measure;
use crate::support::server::{Reply, Server};

const PEOPLE: usize = 4_000;
const TERMS: &str = "http://example.org/terms/";

/// How a format spells a whole person, one link and one text. `$0` and `$1` stand for the parts that differ.
struct Format {
    name: &'static str,
    person: &'static str,
    link: &'static str,
    text: &'static str,
}

const TURTLE: Format = Format {
    name: "Turtle",
    person: "PREFIX : <TERMS> <$0> $1 .",
    link: ":knows$1 <$0> ;",
    text: ":$0 '$1' ;",
};
const PAGES: [Format; 3] = [
    Format {
        name: "JSON-LD in a page",
        person: r#"<script type="application/ld+json">{"@context": {"@vocab": "TERMS"}, $1 "@id": "$0"}</script>"#,
        link: r#""knows$1": {"@id": "$0"}, "#,
        text: r#""$0": "$1", "#,
    },
    Format {
        name: "RDFa",
        person: "<main vocab='TERMS' about='$0'>$1</main>",
        link: "<link property='knows$1' href='$0'>",
        text: "<span property='$0'>$1</span>",
    },
    Format {
        name: "Microdata",
        person: "<main itemscope itemtype='TERMSPerson' itemid='$0'>$1</main>",
        link: "<link itemprop='knows$1' href='$0'>",
        text: "<span itemprop='$0'>$1</span>",
    },
];

pub(crate) fn run(runs: usize) {
    let menu =
        "<li class='entry'><a href='/news' title='News'>Read <b>all</b> of the news</a></li>".repeat(100);
    let turtle = Server::new(|asked| Reply::new("text/turtle", TURTLE.spell(&asked.path)));
    println!("\n| format | processor seconds | in Turtle | ratio |\n|---|--:|--:|--:|");
    for format in PAGES {
        let (name, start) = (format.name, format!("<!DOCTYPE html><title>People</title><ul>{menu}</ul>"));
        let pages =
            Server::new(move |asked| Reply::new("text/html", start.clone() + &format.spell(&asked.path)));
        let times: (Vec<_>, Vec<_>) = (0..runs).map(|_| (crawl(&pages), crawl(&turtle))).unzip();
        let [seconds, plain] = <[_; 2]>::from(times).map(|all| median(all, |own| *own));
        println!("| {name} | {seconds:.2} | {plain:.2} | {:.1} |", seconds / plain);
    }
}

impl Format {
    /// The person at a path, with five links and 25 texts.
    fn spell(&self, path: &str) -> String {
        let fill = |form: &str, first: &str, second: &str| form.replace("$0", first).replace("$1", second);
        let n: usize = path.trim_start_matches('/').parse().unwrap();
        let links = (0..5).map(|k| fill(self.link, &((5 * n + k + 1) % PEOPLE).to_string(), &k.to_string()));
        let texts = (0..25).map(|k| fill(self.text, &format!("note{k}"), &format!("note {k} of person {n}")));
        fill(self.person, &n.to_string(), &links.chain(texts).collect::<String>()).replace("TERMS", TERMS)
    }
}

fn crawl(server: &Server) -> f64 {
    let links = ":knows0 | :knows1 | :knows2 | :knows3 | :knows4";
    let query = format!("PREFIX : <{TERMS}> FOLLOW ({links})* MATCH {{ ?p :note0 ?n }}");
    let before = seconds_of_children();
    assert_eq!(measure("ldqlc", &format!("run - -q --seed {}0", server.base), &query).rows, PEOPLE);
    seconds_of_children() - before
}

/// The processor time of the child processes that have ended. Linux counts it in hundredths of a second.
fn seconds_of_children() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let fields = status.rsplit(')').next().unwrap_or_default().split_whitespace();
    fields.skip(13).take(2).flat_map(str::parse::<f64>).sum::<f64>() / 100.0
}
