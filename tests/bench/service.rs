//! A join of 10,000 values with an endpoint. The floor sends the same batches, two at once, and parses the answers.

use std::process::ExitCode;
use std::time::Duration;

use futures_util::StreamExt;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::process::measure;
use crate::support::server::Reply;
use crate::support::stand_in::{Question, StandIn};
use crate::support::{BASE, prologue};
use crate::{checked_median, median};

const VALUES: usize = 10_000;

type Habit = fn(&Question<'_>) -> Reply;

pub(crate) fn run(runs: usize) {
    let folder = tempfile::tempdir().unwrap();
    let [records, queries] = ["records.ttl", "queries.txt"].map(|name| folder.path().join(name));
    let each = |triple: fn(usize) -> String| (0..VALUES).map(triple).collect::<String>();
    std::fs::write(&records, prologue(BASE) + &each(|n| format!(":r{n} :author :p{n} .\n"))).unwrap();
    let data = each(|n| format!(":p{n} :born {n} .\n"));
    let endpoints: [(&str, Habit); 3] = [
        ("evaluates each query", |own| own.answer()),
        ("takes 20 ms", |own| {
            std::thread::sleep(Duration::from_millis(20));
            made_up(own)
        }),
        ("takes no time", made_up),
    ];
    println!(
        "\n| {VALUES} values; the endpoint | requests | seconds | floor | ratio |\n|---|--:|--:|--:|--:|"
    );
    for (name, habit) in endpoints {
        let endpoint = StandIn::new(BASE, &data, habit);
        let query = format!(
            "{}MATCH {{ ?r :author ?p }} AND SERVICE <{}> {{ ?p :born ?y }}",
            prologue(BASE),
            endpoint.url
        );
        let ours = || measure("ldqlc", &format!("run - --seed {}", records.display()), &query);
        ours();
        let sent = endpoint.queries();
        std::fs::write(&queries, sent.join("\n")).unwrap();
        let floor = || measure("batches", &format!("{} {}", endpoint.url, queries.display()), "").seconds;
        let (ours, floors): (Vec<_>, Vec<_>) = (0..runs).map(|_| (ours(), floor())).unzip();
        let (seconds, floor) = (checked_median(name, ours, VALUES).seconds, median(floors, |own| *own));
        println!("| {name} | {} | {seconds:.3} | {floor:.3} | {:.2} |", sent.len(), seconds / floor);
    }
}

/// A row for each value, without any evaluation.
fn made_up(question: &Question<'_>) -> Reply {
    let values = question.query.split_once("VALUES").unwrap_or_default().1.split('<').skip(1);
    let row = |value: &str| {
        let (iri, datatype) =
            (value.split('>').next().unwrap_or_default(), oxrdf::vocab::xsd::INTEGER.as_str());
        format!(
            r#"{{"p":{{"type":"uri","value":"{iri}"}},"y":{{"type":"literal","datatype":"{datatype}","value":"1"}}}}"#
        )
    };
    let rows = values.map(row).collect::<Vec<_>>().join(",");
    Reply::new(
        "application/sparql-results+json",
        format!(r#"{{"head":{{"vars":["p","y"]}},"results":{{"bindings":[{rows}]}}}}"#),
    )
}

/// Sends each line of a file as a query.
pub(crate) fn floor(url: &str, path: &str) -> ExitCode {
    let (client, queries) = (crate::floor::client(), std::fs::read_to_string(path).unwrap());
    let ask = async |query: &str| {
        let form = url::form_urlencoded::Serializer::new(String::new()).append_pair("query", query).finish();
        let body = client.post(url).body(form).send().await.unwrap().bytes().await.unwrap();
        match QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(&body).unwrap() {
            SliceQueryResultsParserOutput::Solutions(rows) => rows.flatten().count(),
            SliceQueryResultsParserOutput::Boolean(_) => 0,
        }
    };
    let counts = futures_util::stream::iter(queries.lines()).map(ask).buffer_unordered(2).collect::<Vec<_>>();
    assert_eq!(tokio::runtime::Runtime::new().unwrap().block_on(counts).into_iter().sum::<usize>(), VALUES);
    ExitCode::SUCCESS
}
