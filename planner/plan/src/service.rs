//! What is asked of a SPARQL endpoint.

use ldql_sparql::{Expression, Modifiers, Pattern, RemotePattern, strongly_bound, visit};
use oxrdf::{NamedNode, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use spargebra::algebra::GraphPattern;
use spargebra::term::NamedNodePattern;

use crate::operator::Operator;
use crate::program::Form;
use crate::text;

/// The distinct solutions that an endpoint has for a pattern, filtered and projected there.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub struct Service {
    /// An IRI, or a supplied variable.
    #[serde(with = "text")]
    #[schemars(with = "String")]
    pub endpoint: NamedNodePattern,
    /// Whether a failure gives one empty solution, and only a warning.
    #[serde(rename = "silent", default, skip_serializing_if = "std::ops::Not::not")]
    pub is_silent: bool,
    /// The pattern as it was written.
    pub pattern: RemotePattern,
    /// The conditions that its solutions must pass.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub filters: Vec<Expression>,
    /// The variables that are kept of them.
    #[serde(with = "text")]
    #[schemars(with = "Vec<String>")]
    pub columns: Vec<Variable>,
}

impl Service {
    /// `SERVICE endpoint pattern`
    pub fn new(endpoint: NamedNodePattern, is_silent: bool, pattern: Pattern) -> Self {
        let columns = pattern.in_scope().iter().cloned().collect();
        Self { endpoint, is_silent, pattern: RemotePattern(pattern), filters: Vec::new(), columns }
    }

    /// This service without the filters and the projection that were sent along.
    #[must_use]
    pub fn as_written(&self) -> Self {
        Self::new(self.endpoint.clone(), self.is_silent, self.pattern.0.clone())
    }

    /// The variable that names the endpoint, if one does.
    pub fn variable(&self) -> Option<&Variable> {
        if let NamedNodePattern::Variable(variable) = &self.endpoint { Some(variable) } else { None }
    }

    /// The variables that a solution may bind.
    pub fn in_scope(&self) -> impl Iterator<Item = &Variable> {
        self.variable().into_iter().chain(&self.columns)
    }

    /// The variables that every solution binds.
    pub fn strongly_bound(&self) -> Vec<Variable> {
        let answered = if self.is_silent { Vec::new() } else { self.certain_columns() };
        self.variable().cloned().into_iter().chain(answered).collect()
    }

    /// The columns that have a value in every row of the endpoint's answer.
    pub fn certain_columns(&self) -> Vec<Variable> {
        let mut strong = strongly_bound(&visit::without_services(self.pattern.0.tree().clone()));
        strong.extend(self.filters.iter().flat_map(Expression::required));
        self.columns.iter().filter(|column| strong.contains(*column)).cloned().collect()
    }

    /// The variables whose values can be sent. Each batch would have a `RAND()` or a `LIMIT` of its own.
    pub fn inputs(&self) -> Vec<Variable> {
        let is_cut = matches!(self.pattern.0.tree(), GraphPattern::Slice { .. });
        if is_cut || self.pattern.0.is_volatile() { Vec::new() } else { self.certain_columns() }
    }
}

impl Operator {
    /// Whether it, or an operator below it, asks an endpoint.
    pub fn has_service(&self) -> bool {
        matches!(self, Self::Service { .. }) || self.children().into_iter().any(Self::has_service)
    }

    /// The endpoints that it names by their IRIs.
    pub fn endpoints(&self) -> Vec<&NamedNode> {
        match self {
            Self::Service { service: Service { endpoint: NamedNodePattern::NamedNode(iri), .. }, .. } => {
                vec![iri]
            }
            other => other.children().into_iter().flat_map(Self::endpoints).collect(),
        }
    }

    /// Gives the query's `LIMIT` to each service whose rows are those of the answer. Says whether there is any.
    pub fn send_limit(&mut self, form: &Form, select: &Modifiers) -> bool {
        let wanted = self.rows_wanted(form, select);
        match self {
            Self::Service { limit, .. } => {
                *limit = wanted;
                wanted.is_some()
            }
            Self::Union(branches) => {
                branches.iter_mut().fold(false, |any, own| own.send_limit(form, select) | any)
            }
            _ => false,
        }
    }

    /// How many services have a `limit` that keeps the answer.
    pub(crate) fn count_valid_limits(&self, form: &Form, select: &Modifiers) -> usize {
        match self {
            Self::Service { limit: Some(limit), .. } => {
                self.rows_wanted(form, select).is_some_and(|wanted| wanted <= *limit).into()
            }
            Self::Union(branches) => branches.iter().map(|own| own.count_valid_limits(form, select)).sum(),
            _ => 0,
        }
    }

    /// For a service at the root: so many of its rows fill the answer, whichever they are.
    fn rows_wanted(&self, form: &Form, select: &Modifiers) -> Option<usize> {
        let Self::Service { service, .. } = self else { return None };
        let is_one_for_one = service.columns.iter().all(|column| select.projection.contains(column));
        let limit = if *form == Form::Ask { Some(1) } else { select.limit };
        (is_one_for_one && select.order.is_empty() && !select.count_solutions())
            .then(|| limit?.checked_add(select.offset))?
    }
}
