//! The text of a snapshot. It depends only on what a query means and does: not on its layout, its folder or the time.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;

use ldql_sparql::{Kind, Prefixes, Printer, lex};
use oxrdf::Term;

use super::cases::{Case, QueryFile};
use super::replay::Replayed;
use crate::cli::arguments::Compiling;
use crate::cli::failure::Failure;
use crate::cli::input::Warnings;
use crate::cli::lookups::file_url;
use crate::explain::{ExplainStage, Subject};
use crate::text::{counted, one_line};
use crate::{Answer, Plan};

pub(super) struct Snapshot<'a> {
    query: &'a QueryFile,
    /// Each plan so far, with the flags that it was compiled under.
    plans: Vec<(Compiling, Plan)>,
    /// The URL of each folder around the query, with the way there.
    folders: Vec<(String, String)>,
    text: String,
}

impl<'a> Snapshot<'a> {
    pub(super) fn new(query: &'a QueryFile) -> Self {
        let url = file_url(&query.path).unwrap_or_default();
        let ends = url.rmatch_indices('/').map(|(at, _)| at + 1).filter(|end| *end > "file:///".len());
        let folders = ends.enumerate().map(|(up, end)| (url[..end].to_owned(), "../".repeat(up))).collect();
        Self { query, plans: Vec::new(), folders, text: String::new() }
    }

    /// Compiles the query. Its plan goes into the snapshot, unless that of the case before is the same.
    pub(super) fn add_plan(&mut self, flags: &Compiling) -> Result<Plan, Failure> {
        if let Some((_, plan)) = self.plans.last().filter(|(own, _)| own == flags) {
            return Ok(plan.clone());
        }
        let warnings = if self.plans.is_empty() { Warnings::Shown } else { Warnings::Hidden };
        let mut checked = self.query.input.check(flags, warnings)?;
        checked.lowered.prefixes = used(&checked.lowered.prefixes, &checked.source.text);
        let subject = Subject::of_query(&checked, ExplainStage::Plan, &[])?;
        self.plans.push((flags.clone(), subject.plan.clone()));
        let plan = subject.plan.clone();
        let text = format!("== plan\n{}\n", subject.for_snapshot(&|text| self.relative(text)));
        if self.text.rfind("== plan\n").is_none_or(|latest| !self.text[latest..].starts_with(&text)) {
            self.text += &text;
        }
        Ok(plan)
    }

    pub(super) fn add_case(&mut self, case: &Case, plan: &Plan, replayed: &Replayed) {
        let prefixes = plan.program().prefixes();
        let spell = |term: &Term| {
            one_line(&self.relative(&Printer::new(&prefixes).term(&term.clone().into()))).to_string()
        };
        let is_ordered = plan.answer() == Answer::Solutions && !plan.program().select.order.is_empty();
        let mut text = format!("== case {}\n", case.written).replace(" \n", "\n");
        if plan.answer() == Answer::Boolean {
            let _ = writeln!(text, "-- rows: {}", !replayed.rows.is_empty());
        } else {
            let heading: Vec<String> = replayed.variables.iter().map(ToString::to_string).collect();
            let _ = writeln!(text, "-- rows: {}\n{}", replayed.rows.len(), heading.join("\t"));
            text.extend(lines(&replayed.rows, is_ordered, &spell).into_iter().map(|line| line + "\n"));
        }
        let lookup = |(url, remark): &(String, Option<String>)| {
            self.relative(&remark.iter().fold(url.clone(), |line, remark| format!("{line} {remark}")))
        };
        let _ = writeln!(text, "-- lookups: {}", replayed.lookups.len());
        text.extend(
            replayed.lookups.iter().map(lookup).collect::<BTreeSet<_>>().into_iter().map(|line| line + "\n"),
        );
        self.text += &(text + "\n");
    }

    pub(super) fn text(&self) -> String {
        format!("{}\n", self.text.trim_end_matches('\n'))
    }

    fn relative(&self, text: &str) -> String {
        let folders = self.folders.iter().filter(|_| text.contains("file:"));
        folders.fold(text.to_owned(), |text, (url, way)| text.replace(url, way))
    }
}

/// The prefixes that a query does more than declare.
fn used(declared: &Prefixes, text: &str) -> Prefixes {
    let mut lexemes = lex(text).unwrap_or_default();
    lexemes.retain(|own| own.kind != Kind::Comment);
    let uses = lexemes.iter().enumerate().filter(|(n, own)| {
        own.kind == Kind::PrefixedName
            && !n.checked_sub(1).is_some_and(|before| lexemes[before].is(text, "PREFIX"))
    });
    let names: BTreeSet<&str> = uses.filter_map(|(_, own)| Some(own.text(text).split_once(':')?.0)).collect();
    Prefixes::new(
        declared
            .iter()
            .filter(|(name, _)| names.contains(name))
            .map(|(name, iri)| (name.to_owned(), iri.to_owned())),
    )
}

/// A line for each row, with tabs between its cells. Blank nodes are numbered in the order of the lines.
fn lines(rows: &[Vec<Option<Term>>], is_ordered: bool, spell: &dyn Fn(&Term) -> String) -> Vec<String> {
    let line = |row: &[Option<Term>], label: &mut dyn FnMut(&Term) -> usize| {
        let mut cell =
            |term: &Term| if term.is_blank_node() { format!("_:b{}", label(term)) } else { spell(term) };
        row.iter()
            .map(|value| value.as_ref().map_or("UNDEF".to_owned(), &mut cell))
            .collect::<Vec<_>>()
            .join("\t")
    };
    let mut rows: Vec<&[Option<Term>]> = rows.iter().map(Vec::as_slice).collect();
    if !is_ordered {
        let colours = colours(&rows, &line);
        rows.sort_by_cached_key(|row| (line(row, &mut |_| 0), line(row, &mut |node| colours[node])));
    }
    let mut numbers = HashMap::new();
    let mut number = |node: &Term| {
        let next = numbers.len() + 1;
        *numbers.entry(node.clone()).or_insert(next)
    };
    rows.into_iter().map(|row| line(row, &mut number)).collect()
}

/// Spells a row, with the number that a function gives to each blank node.
type RowSpelling<'a> = &'a dyn Fn(&[Option<Term>], &mut dyn FnMut(&Term) -> usize) -> String;

/// Tells blank nodes apart by the rows that they stand in, and not by their labels. This is colour refinement.
fn colours<'r>(rows: &[&'r [Option<Term>]], line: RowSpelling<'_>) -> HashMap<&'r Term, usize> {
    const MAX_ROUNDS: usize = 8;
    let nodes = |row: &&'r [Option<Term>]| row.iter().flatten().filter(|term| term.is_blank_node());
    let mut colours: HashMap<&Term, usize> = rows.iter().flat_map(nodes).map(|node| (node, 1)).collect();
    for _ in 0..MAX_ROUNDS {
        let mut signatures = HashMap::<&Term, Vec<String>>::new();
        for (row, node) in rows.iter().flat_map(|row| nodes(row).map(move |node| (row, node))) {
            signatures
                .entry(node)
                .or_default()
                .push(line(row, &mut |other| if other == node { 0 } else { colours[other] }));
        }
        signatures.values_mut().for_each(|own| own.sort_unstable());
        let ranks: Vec<&Vec<String>> = signatures.values().collect::<BTreeSet<_>>().into_iter().collect();
        colours = signatures
            .iter()
            .map(|(node, own)| (*node, 1 + ranks.partition_point(|other| *other < own)))
            .collect();
        if ranks.len() == colours.len() {
            break;
        }
    }
    colours
}

/// Whether two snapshots differ at most in the white space that editors add or remove.
pub(super) fn is_same(old: &str, new: &str) -> bool {
    filled_lines(old).eq(filled_lines(new))
}

fn filled_lines(snapshot: &str) -> impl Iterator<Item = &str> {
    snapshot.lines().map(str::trim_end).filter(|line| !line.is_empty())
}

/// What differs between two snapshots, as a sentence.
pub(super) fn summary(old: &str, new: &str) -> String {
    let [old, new] = [old, new].map(parts);
    let changed: Vec<&str> = ["cases", "rows", "lookups", "plan"]
        .into_iter()
        .filter(|kind| old.get(kind) != new.get(kind))
        .collect();
    let count = |parts: &HashMap<&str, Vec<&str>>| {
        let counts =
            parts.get("lookups").into_iter().flatten().filter_map(|line| line.strip_prefix("-- lookups: "));
        counts.filter_map(|count| count.parse::<u64>().ok()).fold(0, u64::saturating_add)
    };
    let lookups = match [count(&old), count(&new)] {
        [before, after] if before != after => format!(", from {} to {after}", counted(before, "lookup")),
        _ => String::new(),
    };
    match changed.as_slice() {
        [] => "its snapshot is laid out in another way".to_owned(),
        ["plan"] => "only the plan changed".to_owned(),
        ["cases", ..] => "the cases changed".to_owned(),
        kinds => format!("the {} changed{lookups}", kinds.join(" and the ")),
    }
}

/// The lines of a snapshot, by what they are about.
fn parts(snapshot: &str) -> HashMap<&'static str, Vec<&str>> {
    const HEADINGS: [(&str, &str); 4] =
        [("== plan", "plan"), ("== case", "cases"), ("-- rows", "rows"), ("-- lookups", "lookups")];
    let (mut parts, mut kind) = (HashMap::<_, Vec<_>>::new(), "");
    for line in filled_lines(snapshot) {
        kind = HEADINGS.into_iter().find(|(start, _)| line.starts_with(start)).map_or(kind, |(_, kind)| kind);
        parts.entry(kind).or_default().push(line);
    }
    parts
}
