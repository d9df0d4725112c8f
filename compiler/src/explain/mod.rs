//! Gathers what there is to say about a query or a plan, and hands it to one of four layouts.

mod analysis;
mod dot;
mod egraph;
mod figures;
mod html;
mod json;
mod orders;
mod rewrites;
mod text;
mod tree;
mod view;

use ldql_planner::{Search, Stop};
use ldql_sparql::{Printer, with_deep_stack};

pub(crate) use self::analysis::{Looked, Measurements};
pub(crate) use self::figures::rounded;
use self::tree::PlanItem;
use self::view::View;
use crate::compiler::Checked;
use crate::learn::SampleRun;
use crate::{Compiler, Error, Plan};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum ExplainStage {
    /// The query as written
    Algebra,
    /// The steps from the written query to the chosen one
    Rewrites,
    /// The order of each conjunction, and why others lost
    Orders,
    /// The classes of equal forms
    Egraph,
    /// The query as rewritten
    Optimized,
    /// The operators
    Plan,
}

impl ExplainStage {
    /// Whether it is LDQL that runs.
    fn is_logical(self) -> bool {
        matches!(self, Self::Algebra | Self::Optimized)
    }
}

/// The layout of an explanation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum ExplainFormat {
    /// One operator a line
    Text,
    /// For programs
    Json,
    /// For Graphviz
    Dot,
    /// One page that needs no network
    Html,
}

/// The operators of a plan with their estimates. [`Compiler::explain`] also tells why a query has its plan.
pub fn explain(plan: &Plan, format: ExplainFormat) -> String {
    with_deep_stack(plan.size(), || Subject::of_plan(plan.clone()).render("plan".to_owned(), None, format))
}

impl Compiler {
    /// What `ldqlc explain` shows of a query.
    ///
    /// ```
    /// let query = "MATCH { ?s ?p ?x } AND SEED ?x MATCH { ?x ?q ?o }";
    /// assert!(ldqlc::Compiler::new().explain(query, ldqlc::ExplainFormat::Text)?.contains("dependent join"));
    /// # Ok::<(), ldqlc::Error>(())
    /// ```
    pub fn explain(&self, query: &str, format: ExplainFormat) -> Result<String, Error> {
        with_deep_stack(query.len(), || {
            let checked = self.checked(query)?;
            let subject = Subject::gather(&checked, ExplainStage::Plan, &[], format == ExplainFormat::Html)?;
            Ok(subject.render(checked.source.name.to_string(), None, format))
        })
    }
}

/// What is to be explained. It can hold deep trees, so all its work needs a deep stack.
pub(crate) struct Subject {
    pub(crate) plan: Plan,
    stage: ExplainStage,
    query: Option<OfQuery>,
    /// The tree of a stage before the plan.
    logical: Option<PlanItem>,
    view: Option<View>,
}

struct Explanation {
    name: String,
    stage: ExplainStage,
    tree: PlanItem,
    plan: Plan,
    /// What only a query has, and a stored plan does not.
    query: Option<OfQuery>,
    analysis: Option<Measurements>,
    view: Option<View>,
}

struct OfQuery {
    source: String,
    /// The stage as LDQL. For the plan, that is the optimized query, if it can be printed.
    ldql: Option<String>,
    /// Why each `SEED ?v` is safe.
    safeness: Vec<String>,
    search: Option<Search>,
    search_views: Vec<View>,
    /// The rules that led to the plan.
    rewrites: Vec<&'static str>,
    /// A sentence on each conjunction whose order was chosen.
    orders: Vec<String>,
    /// With `--learn-from`: what the plan did on the recording, if anything there matched.
    sample_run: Option<Option<SampleRun>>,
}

impl Subject {
    pub(crate) fn of_plan(plan: Plan) -> Self {
        Self { plan, stage: ExplainStage::Plan, query: None, logical: None, view: None }
    }

    /// `seeds` are those from which the plan is run on the recording, if there is a recording to learn from.
    pub(crate) fn of_query(checked: &Checked, stage: ExplainStage, seeds: &[String]) -> Result<Self, Error> {
        Self::gather(checked, stage, seeds, false)
    }

    /// As `of_query`. A page also shows the orders and the rewrites below a plan.
    pub(crate) fn for_page(checked: &Checked, stage: ExplainStage, seeds: &[String]) -> Result<Self, Error> {
        Self::gather(checked, stage, seeds, stage == ExplainStage::Plan)
    }

    fn gather(
        checked: &Checked,
        stage: ExplainStage,
        seeds: &[String],
        shows_search: bool,
    ) -> Result<Self, Error> {
        let is_algebra = stage == ExplainStage::Algebra;
        let mut planned = if is_algebra { checked.proof.plan_as_written() } else { checked.planned() };
        let query = if is_algebra { &checked.lowered.query } else { &planned.query };
        let (ldql, logical) = if stage.is_logical() {
            (Some(checked.print(query)?), Some(tree::of_query(&checked.lowered, query)))
        } else {
            (checked.print(query).ok(), None)
        };
        let mut search = Some(planned.trace.search()).filter(|_| !is_algebra);
        let plan = checked.plan(&planned)?;
        let sample_run_of =
            |plan: &Plan| checked.sampler()?.sample_run_of(plan, seeds).filter(SampleRun::is_telling);
        let sample_run = checked.sampler().map(|_| sample_run_of(&plan));
        if let (Some(search), Some(Some(after))) = (&mut search, &sample_run)
            && let Some(before) = sample_run_of(&checked.plan(&checked.proof.plan_as_written())?)
        {
            (search.lookups_before, search.lookups_after) = (before.lookups as f64, after.lookups as f64);
        }
        let trace = &mut planned.trace;
        let derivation =
            if stage == ExplainStage::Rewrites || shows_search { trace.derivation() } else { trace.rules() };
        let orders = trace.orders();
        let view = match stage {
            ExplainStage::Rewrites => Some(rewrites::view(&derivation, checked)),
            ExplainStage::Orders => Some(orders::view(&orders, checked)),
            ExplainStage::Egraph => {
                Some(egraph::view(&trace.classes(Printer::new(&checked.lowered.prefixes))))
            }
            ExplainStage::Algebra | ExplainStage::Optimized | ExplainStage::Plan => None,
        };
        let query = OfQuery {
            source: checked.source.text.to_string(),
            ldql,
            safeness: safeness(checked),
            search,
            search_views: if shows_search {
                vec![orders::view(&orders, checked), rewrites::view(&derivation, checked)]
            } else {
                Vec::new()
            },
            rewrites: derivation.rules,
            orders: orders.iter().map(orders::summary).collect(),
            sample_run,
        };
        Ok(Self { plan, stage, query: Some(query), logical, view })
    }

    /// `name` is what the page calls it.
    pub(crate) fn render(
        self,
        name: String,
        analysis: Option<Measurements>,
        layout: ExplainFormat,
    ) -> String {
        let explanation = self.explanation(name, analysis);
        match layout {
            ExplainFormat::Text => text::render(&explanation),
            ExplainFormat::Json => json::render(&explanation),
            ExplainFormat::Dot => dot::render(&explanation),
            ExplainFormat::Html => html::render(&explanation),
        }
    }

    /// The text layout, with only the notes that no position or size of the search is in. `respell` changes each label.
    pub(crate) fn for_snapshot(self, respell: &dyn Fn(&str) -> String) -> String {
        let mut explanation = self.explanation(String::new(), None);
        let mut items = vec![&mut explanation.tree];
        while let Some(item) = items.pop() {
            item.detail = respell(&item.detail);
            items.extend(&mut item.children);
        }
        let notes = explanation
            .notes()
            .into_iter()
            .filter(|(heading, _)| ["Parameter", "Rewrites"].contains(heading));
        notes.fold(text::table(&explanation.tree), |all, (heading, note)| {
            format!("{all}{heading}: {}\n", respell(&note))
        })
    }

    #[cfg(feature = "serve")]
    pub(crate) fn for_workbench(self, analysis: Option<Measurements>) -> serde_json::Value {
        self.explanation(String::new(), analysis).for_views()
    }

    fn explanation(self, name: String, analysis: Option<Measurements>) -> Explanation {
        let Self { plan, stage, query, logical, view } = self;
        let sample_run = query.as_ref().and_then(|own| own.sample_run.as_ref()?.as_ref());
        let tree = logical.unwrap_or_else(|| tree::of_plan(&plan, sample_run, analysis.as_ref()));
        Explanation { name, stage, tree, plan, query, analysis, view }
    }
}

impl Explanation {
    /// The tree as the JSON layout has it, and the notes and the search as the text layout does.
    fn for_views(&self) -> serde_json::Value {
        let views = self.query.iter().flat_map(|own| &own.search_views);
        let search: Vec<_> = views.map(|own| (own.heading, &own.text)).collect();
        let mut plan = serde_json::json!({ "notes": self.notes(), "search": search });
        plan["root"] = json::item(&self.tree);
        plan
    }

    /// What is said beside the tree, as headings with their sentences.
    fn notes(&self) -> Vec<(&'static str, String)> {
        let prefixes = self.plan.program().prefixes();
        let parameters = self.plan.parameters().iter().filter(|_| !self.stage.is_logical());
        let parameters =
            parameters.map(|own| ("Parameter", crate::print::parameter(own, Printer::new(&prefixes))));
        parameters.chain(self.query.iter().flat_map(OfQuery::notes)).collect()
    }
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
        let keyword = if source.starts_service(*seed) { "SERVICE" } else { "SEED" };
        format!("{variable} is bound{binder} before {keyword} {variable} at {} runs.", source.position(*seed))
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
                if self.rewrites.is_empty() { "none".to_owned() } else { self.rewrites.join(", ") };
            let [before, after] = [search.lookups_before, search.lookups_after].map(rounded);
            notes.extend(self.orders.iter().map(|order| ("Order", order.clone())));
            notes.push(("Rewrites", rewrites + "."));
            notes.push(("Estimated lookups", format!("{before} as written, {after} as planned.")));
            notes.push(("Search", stop_reason(search)));
        }
        notes.extend(self.sample_run.as_ref().map(|sample_run| match sample_run {
            Some(_) => (
                "Learned",
                "estimates marked ≈ come from the recording, and those marked ~ are assumed.".to_owned(),
            ),
            None => (
                "Learned",
                "no estimate: on the recording, the plan matches nothing or takes too long.".to_owned(),
            ),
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
        Stop::OrderLimit => {
            format!(
                "a conjunction had too many orders for {nodes} nodes; those with the fewest rows were compared."
            )
        }
        Stop::ExtractionLimit => {
            format!("{nodes} nodes held too many forms to compare them all; this is the best form found.")
        }
        Stop::TooLarge => "none, as the query is too large; its order is the written one.".to_owned(),
        Stop::NotRun => "none (-O0).".to_owned(),
    }
}

/// By the name that `--format` has for it.
#[cfg(feature = "cli")]
impl std::str::FromStr for ExplainFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        crate::text::variant_named(name, "format")
    }
}
