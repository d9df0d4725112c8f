//! `ldqlc explain`: gathers what there is to say, and hands it to one of four layouts.

mod analysis;
mod dot;
mod html;
mod json;
mod text;
mod tree;

use std::path::Path;

use clap::ValueEnum;
use ldql_planner::{Search, Stop};
use ldql_sparql::with_deep_stack;

use self::analysis::Analysis;
use self::tree::Item;
use super::arguments::{Explain, Layout, Stage};
use super::destination::Destination;
use super::failure::Failure;
use super::input::Input;
use super::options::seed;
use crate::Plan;
use crate::compiler::{Checked, Rewrites};
use crate::learn::{Rehearsal, Teacher};

struct Explanation {
    name: String,
    stage: Stage,
    tree: Item,
    /// What only a query has, and a stored plan does not.
    query: Option<OfQuery>,
    analysis: Option<Analysis>,
}

struct OfQuery {
    source: String,
    /// The stage as LDQL. For the plan, that is the optimized query, if it can be printed.
    ldql: Option<String>,
    /// Why each `SEED ?v` is safe.
    safeness: Vec<String>,
    search: Option<Search>,
    /// With `--learn-from`: what the plan did on the recording, if anything there matched.
    rehearsal: Option<Option<Rehearsal>>,
}

pub(super) fn explain(arguments: &Explain) -> Result<(), Failure> {
    let input = Input::given(&arguments.given)?;
    if arguments.stage != Stage::Plan && (arguments.analyze || input.is_plan()) {
        return Err(Failure::Usage("a stored plan and --analyze have only --stage plan".to_owned()));
    }
    let path = arguments.output.as_deref().unwrap_or(Path::new("-"));
    let mut destination = Destination::open(path)?;
    let (plan, query, logical) = with_deep_stack(|| gather(&input, arguments))?;
    let (analysis, outcome) =
        match arguments.analyze.then(|| analysis::run(&plan, &arguments.running)).transpose()? {
            Some((analysis, outcome)) => (Some(analysis), outcome),
            None => (None, Ok(())),
        };
    let by_extension = || Layout::from_str(path.extension()?.to_str()?, true).ok();
    let page = with_deep_stack(|| {
        let tree = logical.unwrap_or_else(|| {
            tree::of_plan(
                &plan,
                query.as_ref().and_then(|own| own.rehearsal.as_ref()?.as_ref()),
                analysis.as_ref(),
            )
        });
        let explanation = Explanation { name: input.name, stage: arguments.stage, tree, query, analysis };
        match arguments.format.or_else(by_extension).unwrap_or(Layout::Text) {
            Layout::Text => text::render(&explanation),
            Layout::Json => json::render(&explanation),
            Layout::Dot => dot::render(&explanation),
            Layout::Html => html::render(&explanation),
        }
    });
    destination.write(page.as_bytes())?;
    destination.commit().and(outcome)
}

/// The plan, what its query adds, and the tree of a logical stage.
fn gather(input: &Input, arguments: &Explain) -> Result<(Plan, Option<OfQuery>, Option<Item>), Failure> {
    if input.is_plan() {
        return Ok((input.plan(&arguments.compiling, true)?, None, None));
    }
    let checked = input.check(&arguments.compiling, arguments.running.quiet)?;
    let is_algebra = arguments.stage == Stage::Algebra;
    let planned =
        if is_algebra { checked.proof.plan_as_written() } else { checked.planned(Rewrites::Listed) };
    let query = if is_algebra { &checked.lowered.query } else { &planned.query };
    let (ldql, logical) = match arguments.stage {
        Stage::Plan => (checked.print(query).ok(), None),
        Stage::Algebra | Stage::Optimized => {
            (Some(checked.print(query)?), Some(tree::of_query(&checked.lowered, query)))
        }
    };
    let mut search = Some(planned.search.clone()).filter(|_| !is_algebra);
    let plan = checked.plan(&planned)?;
    let seeds: Vec<String> =
        arguments.running.seed.iter().map(|text| seed(text)).collect::<Result<_, _>>()?;
    let rehearse = |plan: &Plan| {
        Teacher(checked.recording.as_ref()?).rehearse(plan, &seeds).filter(Rehearsal::is_telling)
    };
    let rehearsal = checked.recording.as_ref().map(|_| rehearse(&plan));
    if let (Some(search), Some(Some(after))) = (&mut search, &rehearsal)
        && let Some(before) = rehearse(&checked.plan(&checked.proof.plan_as_written())?)
    {
        (search.lookups_before, search.lookups_after) = (before.lookups as f64, after.lookups as f64);
    }
    let of_query = OfQuery {
        source: checked.source.text.to_string(),
        ldql,
        safeness: safeness(&checked),
        search,
        rehearsal,
    };
    Ok((plan, Some(of_query), logical))
}

fn safeness(checked: &Checked) -> Vec<String> {
    const MAX_LISTED: usize = 200;
    let source = &checked.source;
    let all = checked.proof.supplies();
    let (unwritten, supplies): (Vec<_>, Vec<_>) =
        all.iter().partition(|supply| supply.seed.range().is_empty());
    let reason = |ldql_planner::Supply { variable, seed, supplier }: &ldql_planner::Supply| {
        let binder = if supplier.range().is_empty() {
            String::new()
        } else {
            format!(" at {}", source.position(source.mention(variable, *supplier)))
        };
        format!("{variable} is bound{binder} before SEED {variable} at {} runs.", source.position(*seed))
    };
    let mut reasons: Vec<String> = supplies.iter().copied().take(MAX_LISTED).map(reason).collect();
    if !unwritten.is_empty() {
        reasons.push(
            "each SEED ?v that a built-in path or a translation adds follows what binds its ?v.".to_owned(),
        );
    }
    match supplies.len() {
        0 if unwritten.is_empty() => {
            reasons.push("every seed is a constant, or one of the run's.".to_owned())
        }
        count if count > MAX_LISTED => reasons.push(format!("likewise for {} more.", count - MAX_LISTED)),
        _ => {}
    }
    reasons
}

impl OfQuery {
    /// Why the plan is what it is, as headings with their sentences.
    fn notes(&self) -> Vec<(&'static str, String)> {
        let mut notes: Vec<_> = self.safeness.iter().map(|reason| ("Web-safe", reason.clone())).collect();
        if let Some(search) = &self.search {
            let rewrites =
                if search.rewrites.is_empty() { "none".to_owned() } else { search.rewrites.join(", ") };
            let [before, after] = [search.lookups_before, search.lookups_after].map(rounded);
            notes.push(("Rewrites", rewrites + "."));
            notes.push(("Estimated lookups", format!("{before} as written, {after} as planned.")));
            notes.push(("Search", stop_reason(search)));
        }
        notes.extend(self.rehearsal.as_ref().map(|rehearsal| match rehearsal {
            Some(_) => (
                "Learned",
                "estimates marked ≈ come from the recording, and those marked ~ are assumed.".to_owned(),
            ),
            None => {
                ("Learned", "no estimate, as the recording has nothing that the plan matches.".to_owned())
            }
        }));
        notes
    }
}

fn stop_reason(search: &Search) -> String {
    let nodes = search.nodes;
    match search.stop {
        Stop::Saturated => format!("no rule had anything left to add, at {nodes} nodes."),
        Stop::IterationLimit => {
            format!("stopped at its limit of rounds, at {nodes} nodes; this is the best form found.")
        }
        Stop::NodeLimit => {
            format!("stopped at its limit of size, at {nodes} nodes; this is the best form found.")
        }
        Stop::ExtractionLimit => {
            format!("{nodes} nodes held too many forms to compare them all; this is the best form found.")
        }
        Stop::TooLarge => "none, as the query is too large; its order is the written one.".to_owned(),
        Stop::NotRun => "none (-O0).".to_owned(),
    }
}

/// An estimate with no more digits than it deserves.
fn rounded(estimate: f64) -> String {
    match estimate {
        ..0.001 => "0".to_owned(),
        ..0.95 => "<1".to_owned(),
        ..1e6 => format!("{estimate:.0}"),
        _ => format!("{estimate:.0e}"),
    }
}
