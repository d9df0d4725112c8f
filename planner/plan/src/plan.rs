//! A verified plan.

use std::sync::Arc;

use ldql_sparql::{Parameter, Substitution, parameter_values, with_deep_stack};

use crate::error::PlanError;
use crate::program::{Form, Program};
use crate::{bind, json, verify};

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

    /// The columns of its answer. Triples have `?subject`, `?predicate` and `?object`.
    pub fn variables(&self) -> Vec<oxrdf::Variable> {
        match self.answer() {
            Answer::Solutions => self.program().select.projection.clone(),
            Answer::Boolean => Vec::new(),
            Answer::Triples => ["subject", "predicate", "object"].map(oxrdf::Variable::new_unchecked).into(),
        }
    }

    /// Whether a run needs seeds to give anything but the answer over no documents.
    pub fn needs_seeds(&self) -> bool {
        self.program.default_seeds.is_empty() && self.program.root.reads_seeds()
    }

    /// The inputs that a run gives it, in the order of their declarations.
    pub fn parameters(&self) -> &[Parameter] {
        &self.program.parameters
    }

    /// This plan with values in the place of its parameters, from the text that is `given` for each name.
    #[doc(hidden)]
    pub fn bound(&self, given: &[(String, String)]) -> Result<Self, String> {
        let values = parameter_values(self.parameters(), given)?;
        if values.is_empty() {
            return Ok(self.clone());
        }
        ldql_sparql::with_stack_for(self.size, || {
            let mut program = Program::clone(&self.program);
            bind::program(&mut program, Substitution(&values));
            Self::verified(program).map_err(|error| error.to_string())
        })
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
