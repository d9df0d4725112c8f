//! A whole plan.

use std::collections::BTreeMap;
use std::sync::Arc;

use ldql_sparql::{Modifiers, Prefixes, with_deep_stack};
use oxrdf::{NamedNode, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use spargebra::term::{TermPattern, TriplePattern};

use crate::json::{self, FORMAT, VERSION};
use crate::operator::Operator;
use crate::{text, verify};

/// A compiled query, verified and ready to run. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Plan {
    program: Arc<Program>,
    size: usize,
}

/// The kind of answer that a query asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// A bare query, or `SELECT`.
    Solutions,
    /// `ASK`
    Boolean,
    /// `CONSTRUCT` or `DESCRIBE`
    Triples,
}

/// Why a plan is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// It is in a version of the format that this release does not know.
    #[error("this plan has version {0} of the format, and this release reads versions up to {VERSION}")]
    UnknownVersion(u64),
    /// It is damaged, past a limit, or no plan at all.
    #[error("this is not a valid plan: {0}")]
    Invalid(String),
}

impl Plan {
    /// Loads and verifies a stored plan.
    pub fn from_json(text: &str) -> Result<Self, PlanError> {
        with_deep_stack(text.len(), || Self::verified(json::read(text)?))
    }

    /// The stored form. The same plan always gives the same bytes.
    pub fn to_json(&self) -> String {
        with_deep_stack(self.size(), || json::write(&self.program))
    }

    /// The kind of answer that it gives.
    pub fn answer(&self) -> Answer {
        match self.program.form {
            Form::Select => Answer::Solutions,
            Form::Ask => Answer::Boolean,
            Form::Construct(_) | Form::Describe(_) => Answer::Triples,
        }
    }

    /// Whether a run needs seeds to give anything but the answer over no documents.
    pub fn needs_seeds(&self) -> bool {
        self.program.default_seeds.is_empty() && self.program.root.reads_seeds()
    }

    #[doc(hidden)]
    pub fn verified(program: Program) -> Result<Self, PlanError> {
        verify::verify(&program).map_err(PlanError::Invalid)?;
        let size = verify::size(&program.root);
        Ok(Self { program: Arc::new(program), size })
    }

    /// About how long its operators would be as text.
    #[doc(hidden)]
    pub fn size(&self) -> usize {
        self.size
    }

    #[doc(hidden)]
    pub fn program(&self) -> &Program {
        &self.program
    }
}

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
    /// The seeds that the query's author wrote. Only these can open private addresses and files.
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
    /// A program with no prefixes, base or seeds.
    pub fn new(form: Form, select: Modifiers, root: Operator) -> Self {
        Self {
            format: FORMAT.to_owned(),
            version: verify::version_needed(&form, &root),
            prefixes: BTreeMap::new(),
            base: None,
            written_seeds: Vec::new(),
            default_seeds: Vec::new(),
            form,
            select,
            root,
        }
    }

    /// Its prefixes, to print with.
    pub fn prefixes(&self) -> Prefixes {
        Prefixes::new(self.prefixes.clone())
    }
}
