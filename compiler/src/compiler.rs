//! Drives the stages: text, algebra, proof, plan.

use annotate_snippets::{Level, Renderer};
use ldql_plan::Plan;
use ldql_plan::tree::Program;
use ldql_planner::{Goal, PROOF_STEPS, Planned, Proof, Query, Sampler, core_form, normal_form, prove, rules};
use ldql_sparql::with_deep_stack;

use crate::diagnostic::Error;
use crate::front::{self, Arguments, Lowered};
use crate::language::Language;
use crate::learn::{Allowance, RecordingSampler};
use crate::print::Spelling;
#[cfg(feature = "cli")]
use crate::reference::{Iris, Question};
use crate::source::Source;
use crate::{RecordedWeb, print, refusal};

/// More warnings than this about one query are only counted.
pub(crate) const MAX_WARNINGS: usize = 10;

/// Compiles an LDQL query with the default settings of [`Compiler`].
pub fn compile(query: &str) -> Result<Plan, Error> {
    Compiler::new().compile(query)
}

/// The form that a query is translated to. Each is LDQL that gives the same answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Target {
    /// The query as it is understood
    #[default]
    Ldql,
    /// The UNION normal form
    Normal,
    /// With paths of only SELF, subqueries and *
    Core,
    /// The form that the optimizer chooses, in the order that it runs
    Optimized,
}

/// Compiles and translates queries.
///
/// ```
/// use ldqlc::{Compiler, Language, Target};
///
/// let compiler = Compiler::new().language(Language::SparqlAll);
/// let ldql = compiler.translate("SELECT * { ?s ?p ?o }", Target::Ldql)?;
/// assert_eq!(ldql, "FOLLOW (_, _, _)* MATCH { ?s ?p ?o }\n");
/// # Ok::<(), ldqlc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Compiler {
    language: Language,
    optimizes: bool,
    without: Vec<String>,
    recording: Option<RecordedWeb>,
    pub(crate) allowance: Allowance,
    base_iri: Option<String>,
    name: String,
}

impl Compiler {
    /// A compiler for LDQL that optimizes.
    pub fn new() -> Self {
        Self {
            language: Language::Ldql,
            optimizes: true,
            without: Vec::new(),
            recording: None,
            allowance: Allowance::default(),
            base_iri: None,
            name: "query".to_owned(),
        }
    }

    /// Reads another language.
    pub fn language(self, language: Language) -> Self {
        Self { language, ..self }
    }

    /// Whether to search for a cheaper plan. Without, conjuncts are only ordered as safeness needs.
    pub fn optimize(self, optimizes: bool) -> Self {
        Self { optimizes, ..self }
    }

    /// Leaves out the optimizer's rule of this name, as `explain` shows it. Compiling fails if there is none.
    pub fn without(mut self, rule: impl Into<String>) -> Self {
        self.without.push(rule.into());
        self
    }

    /// Orders conjuncts by the figures of a recorded Web. That never changes an answer, even if the
    /// recording is partial, stale or of another site.
    pub fn learn_from(self, recording: RecordedWeb) -> Self {
        Self { recording: Some(recording), ..self }
    }

    /// What relative IRIs resolve against where the query has no `BASE`. Without either, they are errors.
    pub fn base_iri(self, iri: impl Into<String>) -> Self {
        Self { base_iri: Some(iri.into()), ..self }
    }

    /// What errors call the query, such as the name of its file.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Proves that a query is Web-safe, and makes its plan. Nothing is looked up.
    pub fn compile(&self, query: &str) -> Result<Plan, Error> {
        with_deep_stack(query.len(), || {
            let checked = self.checked(query)?;
            checked.plan(&checked.planned())
        })
    }

    /// Proves that a query is Web-safe, and returns a report on each likely slip in it.
    ///
    /// ```
    /// let slips = ldqlc::Compiler::new().check("SELECT ?nme WHERE MATCH { ?s ?p ?name }")?;
    /// assert!(slips[0].starts_with("warning: nothing binds ?nme"));
    /// # Ok::<(), ldqlc::Error>(())
    /// ```
    pub fn check(&self, query: &str) -> Result<Vec<String>, Error> {
        with_deep_stack(query.len(), || Ok(self.checked(query)?.warnings(&Renderer::plain())))
    }

    /// Prints an equivalent query as LDQL.
    pub fn translate(&self, query: &str, target: Target) -> Result<String, Error> {
        with_deep_stack(query.len(), || {
            let checked = self.checked(query)?;
            let written = &checked.lowered.query;
            let too_large = |limit: ldql_planner::TooLarge| Error::invalid(&checked.source, limit.0);
            match target {
                Target::Ldql => checked.print(written),
                Target::Normal => checked.print(&normal_form(written).map_err(too_large)?),
                Target::Core => checked.print(&core_form(written).map_err(too_large)?),
                Target::Optimized => checked.print(&checked.planned().query),
            }
        })
    }

    /// A query for the reference evaluator, with the values that are `given` written in. It need not be Web-safe.
    /// The inner error is a fault of those values. The result holds deep trees, as that of `checked` does.
    #[cfg(feature = "cli")]
    pub(crate) fn question(
        &self,
        query: &str,
        given: &[(String, String)],
        seeds: Iris,
    ) -> Result<Result<Question, String>, Error> {
        let (source, base) = (Source::new(&self.name, query), self.base_iri.as_deref());
        let declared = front::lower(&source, self.language, base, Arguments::Placeholders)?.parameters;
        let values = match ldql_sparql::parameter_values(&declared, given) {
            Ok(values) => values,
            Err(fault) => return Ok(Err(fault)),
        };
        let lowered = front::lower(&source, self.language, base, Arguments::Values(&values))?;
        let mut mentioned = Question::iris_in(&source.text, base);
        mentioned.extend(values.iter().filter_map(|(_, value)| value.clone().try_into().ok()));
        Ok(Ok(Question { is_safe: prove(&lowered.query).is_ok(), lowered, mentioned, seeds }))
    }

    /// The result holds deep trees: it must be made, used and dropped within [`with_deep_stack`].
    pub(crate) fn checked(&self, query: &str) -> Result<Checked, Error> {
        let source = Source::new(&self.name, query);
        let without = self.without.iter().map(|name| rule_named(name)).collect::<Result<_, _>>();
        let without = without.map_err(|message| Error::invalid(&source, message))?;
        let lowered =
            front::lower(&source, self.language, self.base_iri.as_deref(), Arguments::Placeholders)?;
        let proof =
            prove(&lowered.query).map_err(|refusal| refusal::error(refusal, &source, self.language))?;
        let Self { optimizes, allowance, .. } = *self;
        Ok(Checked {
            source,
            lowered,
            proof,
            language: self.language,
            optimizes,
            without,
            recording: self.recording.clone(),
            allowance,
        })
    }
}

impl Default for Compiler {
    fn default() -> Self {
        Self::new()
    }
}

/// A query that is valid and Web-safe.
pub(crate) struct Checked {
    pub(crate) source: Source,
    pub(crate) lowered: Lowered,
    pub(crate) proof: Proof,
    language: Language,
    optimizes: bool,
    without: Vec<&'static str>,
    recording: Option<RecordedWeb>,
    allowance: Allowance,
}

/// The name of a rule that can be left out. The error lists those with a name like it.
pub(crate) fn rule_named(name: &str) -> Result<&'static str, String> {
    let names = || rules().iter().map(|rule| rule.name());
    if PROOF_STEPS.contains(&name) {
        return Err(format!("`{name}` is a step of the proof of Web-safeness, and cannot be left out"));
    }
    names().find(|own| *own == name).ok_or_else(|| {
        let likeness = |own: &str| f64::from(u8::from(own.contains(name))) + strsim::sorensen_dice(own, name);
        let mut near: Vec<&str> = names().collect();
        near.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
        format!("the optimizer has no rule `{name:.80}`; the nearest are {}", near[..4].join(", "))
    })
}

impl Checked {
    pub(crate) fn warnings(&self, renderer: &Renderer) -> Vec<String> {
        let all = &self.lowered.warnings;
        let shown = all.iter().take(MAX_WARNINGS);
        let mut reports: Vec<_> =
            shown.map(|slip| slip.render(Level::WARNING, &self.source, renderer)).collect();
        if all.len() > MAX_WARNINGS {
            reports.push(format!("warning: and {} more", all.len() - MAX_WARNINGS));
        }
        reports
    }

    /// Present if there is a recording to learn from.
    pub(crate) fn sampler(&self) -> Option<RecordingSampler<'_>> {
        self.recording
            .as_ref()
            .map(|recording| RecordingSampler::new(recording, &self.lowered.parameters, self.allowance))
    }

    pub(crate) fn planned(&self) -> Planned {
        if !self.optimizes {
            return self.proof.plan_as_written();
        }
        let sampler = self.sampler();
        self.proof.optimize(&Goal {
            form: &self.lowered.form,
            select: &self.lowered.select,
            sampler: sampler.as_ref().map(|sampler| sampler as &dyn Sampler),
            without: &self.without,
        })
    }

    pub(crate) fn plan(&self, planned: &Planned) -> Result<Plan, Error> {
        let lowered = &self.lowered;
        let mut program = Program::new(
            lowered.parameters.clone(),
            lowered.form.clone(),
            lowered.select.clone(),
            planned.root.clone(),
        );
        program.prefixes = lowered
            .prefixes
            .iter()
            .map(|(name, namespace)| (name.to_owned(), namespace.to_owned()))
            .collect();
        program.original_variables = (self.language != Language::Ldql).then(|| self.source.variables());
        program.base.clone_from(&lowered.base);
        program.written_seeds = lowered.written_seeds();
        program.default_seeds.clone_from(&lowered.default_seeds);
        Plan::verified(program)
            .map_err(|error| Error::invalid(&self.source, format!("the plan is past a limit: {error}")))
    }

    /// `query` in the place of the one that was written, as a whole text that is known to parse.
    pub(crate) fn print(&self, query: &Query) -> Result<String, Error> {
        let past_limit =
            |why: &str| Error::invalid(&self.source, format!("the translation would be past a limit: {why}"));
        let spell = |spelling: Spelling| {
            let text = ldql_grammar::format(&print::document(&self.lowered, query, spelling))
                .map_err(|error| past_limit(&error.message))?;
            let again = front::lower(&Source::new("", &text), Language::Ldql, None, Arguments::Placeholders)
                .map_err(|error| past_limit(error.message()))?;
            Ok((text, again.select.projection))
        };
        // A bare query has its columns in order of appearance, which a rewrite can change.
        if self.lowered.could_be_bare()
            && let (text, columns) = spell(Spelling::Bare)?
            && columns == self.lowered.select.projection
        {
            return Ok(text);
        }
        spell(Spelling::WithForm).map(|(text, _)| text)
    }
}
