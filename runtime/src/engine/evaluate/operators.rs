//! Evaluates a node.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;

use futures_util::future::{Either, LocalBoxFuture, select};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, TryStreamExt};
use ldql_sparql::Var;

use super::traverse::Wanted;
use crate::engine::node::{Env, Factorization, FilterNode, Node, OperatorMetrics, Project, Scouted, Seeds};
use crate::engine::state::Engine;
use crate::memory::Reservation;
use crate::table::{Enough, Flow, Row, Sink, Table};

impl Engine {
    /// Each arm is a future of its own, so that an evaluation takes only the room that its kind needs.
    pub(crate) fn run<'a>(&'a self, node: &'a Node, env: &'a Env, out: Sink<'a>) -> LocalBoxFuture<'a, Flow> {
        let context = &self.context;
        match node {
            Node::Empty => async { Ok(()) }.boxed_local(),
            Node::Match(matching) => self.matching(matching, env, out),
            Node::Service(service) => self.service(service, env, out).boxed_local(),
            Node::Reach(automaton, end) => {
                let bind = move |iri| self.blank().with(*end, iri).map_or(Ok(()), |row| out(&row));
                async move { self.traverse(automaton, env.seeds, Wanted::Iris(&bind)).await }.boxed_local()
            }
            Node::Test(automaton) => async move {
                let enough = Enough::default();
                let witness = |_| out(&self.blank()).and_then(|()| enough.stop());
                enough.settle(self.traverse(automaton, env.seeds, Wanted::Witness(&witness)).await)
            }
            .boxed_local(),
            Node::Seed(list, body) => async move {
                self.run(body, &Env { seeds: Seeds::List(*list), given: env.given.clone() }, out).await
            }
            .boxed_local(),
            Node::SeedVariable(variable, body) => self.seed_variable(*variable, body, env, out).boxed_local(),
            Node::Union(branches) => {
                all(branches.iter().map(|branch| self.run(branch, env, out))).boxed_local()
            }
            Node::Project(project) => self.project(project, env, out).boxed_local(),
            Node::HashJoin(join) => self.hash_join(join, env, out).boxed_local(),
            Node::DependentJoin(join) => self.dependent_join(join, env, out).boxed_local(),
            Node::Filter(filter) => self.filter(filter, env, out).boxed_local(),
            Node::Scouted(scouted) => self.scouted(scouted, env, out).boxed_local(),
            Node::KeySource(source, semi_join) => self.key_source(source, semi_join, env, out).boxed_local(),
            Node::MatchSource(pipeline, semi_join) => {
                self.match_source(pipeline, semi_join, env, out).boxed_local()
            }
            Node::Ranked(ranked) => self.ranked(ranked, env, out).boxed_local(),
            Node::Batch(rows) => async move { rows.take().iter().try_for_each(out) }.boxed_local(),
            Node::Given(variables) => async move { out(&env.given.only(variables)) }.boxed_local(),
            Node::Noted(input, keys) => self.through(input, env, move |row| {
                keys.borrow_mut().insert(row);
                out(row)
            }),
            Node::Factor(input, factorization) => {
                self.through(input, env, move |row| factorization.factor(row, context, out))
            }
            Node::Expand(input, factorization) => self.expand(input, factorization, env, out).boxed_local(),
            Node::Bind(input, bindings) => {
                self.through(input, env, move |row| bindings.extend(row, context, out))
            }
            Node::Distinct(input, layout) => {
                let seen = RefCell::new(Table::new(layout));
                self.through(input, env, move |row| {
                    let is_new = seen.borrow_mut().insert(row);
                    if is_new { out(row) } else { Ok(()) }
                })
            }
            Node::Shared(number) => self.subscribe(*number, env, out).boxed_local(),
            Node::Measured(input, metrics) => {
                metrics.runs.update(|count| count + 1);
                let stopwatch = Stopwatch { engine: self, metrics };
                // For the futures of one evaluation, many of which can wait at once.
                let reservation = Reservation::of(1_536 + 2 * env.given.size());
                async move {
                    let (stopwatch, _held) = (stopwatch, reservation);
                    context.check()?;
                    self.run(input, env, &|row| {
                        stopwatch.count_row();
                        out(row)
                    })
                    .await?;
                    metrics.finished.update(|count| count + 1);
                    Ok(())
                }
                .boxed_local()
            }
        }
    }

    fn through<'a>(
        &'a self,
        input: &'a Node,
        env: &'a Env,
        sink: impl Fn(&Row) -> Flow + 'a,
    ) -> LocalBoxFuture<'a, Flow> {
        async move {
            // Very many evaluations can start, and wait, before any has a row.
            self.context.check()?;
            self.run(input, env, &sink).await
        }
        .boxed_local()
    }

    async fn filter(
        &self,
        FilterNode { input, condition, goes_first }: &FilterNode,
        env: &Env,
        out: Sink<'_>,
    ) -> Flow {
        if *goes_first && !condition.passes(&env.given, &self.context)? {
            return Ok(());
        }
        self.run(input, env, &|row| if condition.passes(row, &self.context)? { out(row) } else { Ok(()) })
            .await
    }

    async fn scouted(
        &self,
        Scouted { input, scout, runtime_filters }: &Scouted,
        env: &Env,
        out: Sink<'_>,
    ) -> Flow {
        let (enough, has_rows) = (Enough::default(), Cell::new(false));
        let witness = |row: &Row| {
            has_rows.set(true);
            runtime_filters.iter().for_each(|filter| filter.add(row));
            if runtime_filters.is_empty() { enough.stop() } else { Ok(()) }
        };
        match select(self.run(input, env, out), self.run(scout, env, &witness)).await {
            Either::Right((flow, input)) if has_rows.get() => {
                enough.settle(flow)?;
                runtime_filters.iter().for_each(|filter| filter.close());
                input.await
            }
            Either::Left((flow, _)) | Either::Right((flow, _)) => flow,
        }
    }

    async fn seed_variable(&self, variable: Var, body: &Node, env: &Env, out: Sink<'_>) -> Flow {
        let Some(seed) = env.given[variable].filter(|value| self.is_iri(*value)) else {
            return Ok(());
        };
        let inner = Env { seeds: Seeds::Value(variable, seed), given: env.given.clone() };
        self.run(body, &inner, &|row| row.with(variable, seed).map_or(Ok(()), |row| out(&row))).await
    }

    async fn project(&self, Project { body, kept, uniform }: &Project, env: &Env, out: Sink<'_>) -> Flow {
        let inner = Env { seeds: env.seeds, given: env.given.only(kept) };
        let enough = Enough::default();
        let needs_one =
            uniform.as_ref().is_some_and(|columns| columns.iter().all(|column| env.given[*column].is_some()));
        let sink = |row: &Row| {
            out(&row.projected(kept))?;
            if needs_one && row.agrees_with(&inner.given) { enough.stop() } else { Ok(()) }
        };
        enough.settle(self.run(body, &inner, &sink).await)
    }

    async fn expand(&self, input: &Node, factorization: &Factorization, env: &Env, out: Sink<'_>) -> Flow {
        let expand = |row: &Row| factorization.expand(row, &self.context, out);
        let mut rows = self.run(input, env, &expand);
        poll_fn(|task| {
            let progress = rows.as_mut().poll(task)?;
            factorization.expand_waiting(task.waker(), &self.context, out)?;
            progress.map(Ok)
        })
        .await
    }
}

/// Runs all at once, until one stops.
pub(super) fn all<F: Future<Output = Flow>>(
    evaluations: impl Iterator<Item = F>,
) -> impl Future<Output = Flow> {
    evaluations.collect::<FuturesUnordered<_>>().try_collect::<()>()
}

/// Notes the time when an evaluation ends or is cancelled.
struct Stopwatch<'a> {
    engine: &'a Engine,
    metrics: &'a OperatorMetrics,
}

impl Stopwatch<'_> {
    fn count_row(&self) {
        self.metrics.rows.update(|count| count + 1);
    }
}

impl Drop for Stopwatch<'_> {
    fn drop(&mut self) {
        self.metrics.ends.update(|count| count + 1);
        self.metrics.time.set(self.engine.start.elapsed());
    }
}
