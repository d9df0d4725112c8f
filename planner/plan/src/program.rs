//! All that a plan holds.

use crate::operator::{Operator, Step};
use crate::path::Path;
use crate::{rank, text};
use ldql_sparql::{Modifiers, Parameter, Prefixes};
use oxrdf::{NamedNode, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use spargebra::term::{TermPattern, TriplePattern};
use std::collections::{BTreeMap, BTreeSet};

pub(crate) const FORMAT: &str = "ldql-plan";
pub(crate) const VERSION: u64 = 4;

/// A compiled LDQL query.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[schemars(title = "LDQL plan")]
pub struct Program {
    /// Always `ldql-plan`.
    #[schemars(extend("const" = FORMAT))]
    format: String,
    /// The version of the format: the first that has all that the plan uses.
    #[schemars(range(min = 1, max = VERSION))]
    pub(crate) version: u64,
    /// The query's prefixes. They only serve to show IRIs.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub prefixes: BTreeMap<String, String>,
    /// The base that `IRI(…)` resolves against.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub base: Option<String>,
    /// The inputs that a run gives it. Since version 4.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) parameters: Vec<Parameter>,
    /// The seeds that the query's author wrote. Only these can open private addresses and files, unless they are parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "text")]
    #[schemars(with = "Vec<String>")]
    pub written_seeds: Vec<NamedNode>,
    /// The seeds of a run that is given none.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "text")]
    #[schemars(with = "Vec<String>")]
    pub default_seeds: Vec<NamedNode>,
    /// The kind of answer.
    pub form: Form,
    /// What is done to the set of the root's solutions. The result is a set too.
    pub select: Modifiers,
    /// The operator that is given the run's seeds.
    pub root: Operator,
    /// If it is a translation from another language: the variables of the original. They are not stored.
    #[serde(skip)]
    pub original_variables: Option<BTreeSet<String>>,
}

/// The kind of answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Form {
    /// The solutions.
    Select,
    /// Whether there is a solution.
    Ask,
    /// These triples, filled in from each solution.
    Construct(
        #[serde(with = "text")]
        #[schemars(with = "Vec<[String; 3]>")]
        Vec<TriplePattern>,
    ),
    /// The triples of these IRIs, and of each value in the solutions, in their own documents. Since version 2.
    Describe(
        #[serde(with = "text")]
        #[schemars(with = "Vec<String>")]
        Vec<NamedNode>,
    ),
}

impl Form {
    /// The variables whose distinct values are all that the answer depends on, if there are such.
    pub fn read(&self, select: &Modifiers) -> Option<Vec<Variable>> {
        let Self::Construct(template) = self else {
            return select.ignore_duplicates().then(|| select.mentioned().into_iter().collect());
        };
        let terms = || {
            template.iter().flat_map(|triple| {
                [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()]
            })
        };
        let counts = !select.only_project() || terms().any(|term| matches!(term, TermPattern::BlankNode(_)));
        let variable = |term| if let TermPattern::Variable(name) = term { Some(name) } else { None };
        (!counts).then(|| terms().filter_map(variable).collect())
    }
}

impl Program {
    /// Whether the user has written a variable, and no translation has made it up.
    pub fn is_written(&self, variable: &str) -> bool {
        self.original_variables.as_ref().is_none_or(|all| all.contains(variable))
    }

    /// A program with no prefixes, base or seeds.
    pub fn new(parameters: Vec<Parameter>, form: Form, select: Modifiers, root: Operator) -> Self {
        Self {
            format: FORMAT.to_owned(),
            version: version_needed(&parameters, &form, &root),
            parameters,
            prefixes: BTreeMap::new(),
            base: None,
            written_seeds: Vec::new(),
            default_seeds: Vec::new(),
            form,
            select,
            root,
            original_variables: None,
        }
    }

    /// Its prefixes, to print with.
    pub fn prefixes(&self) -> Prefixes {
        Prefixes::new(self.prefixes.clone())
    }
}

/// The first version of the format that has all that a plan uses, so that older runtimes run what they can.
pub(crate) fn version_needed(parameters: &[Parameter], form: &Form, root: &Operator) -> u64 {
    fn has_new_step(operator: &Operator) -> bool {
        let is_new = |step: &Step| matches!(step, Step::Scout(_) | Step::Rank { .. });
        matches!(operator, Operator::Pipeline { steps, .. } if steps.iter().any(is_new))
            || matches!(operator, Operator::Match { path, .. } if path.any(&|part| matches!(part, Path::Header(_))))
            || operator.children().into_iter().any(has_new_step)
    }
    fn reads_quads(operator: &Operator) -> bool {
        matches!(operator, Operator::Match { pattern, .. } if pattern.reads_quads())
            || operator.children().into_iter().any(reads_quads)
    }
    if !parameters.is_empty() || root.has_service() || reads_quads(root) {
        return 4;
    }
    if rank::is_in_branch(root) || root.is_adaptive() {
        return 3;
    }
    if matches!(form, Form::Describe(_)) || has_new_step(root) { 2 } else { 1 }
}
