//! The end of the dataflow: groups, sorts and cuts the solutions, and sends them in the form of the answer.

use std::cell::RefCell;

use ldql_sparql::Var;
use oxrdf::{LiteralRef, TermRef};
use rustc_hash::{FxHashMap, FxHashSet};

use super::describe::Descriptions;
use crate::engine::node::{Env, Grouped, Output, Shown, TemplateTerm};
use crate::engine::state::Engine;
use crate::sparql::{Groups, Sorter};
use crate::table::{Enough, Flow, Row, Sink, Table};
use crate::term::{TermId, Triple};

impl Engine {
    pub(crate) async fn answer(&self, env: Env) -> Flow {
        let Output { columns, form, .. } = &self.prepared.output;
        match form {
            Shown::Columns if self.context.tracker.lists_sources => {
                self.window(&env, &|row| self.send_with_sources(columns, row)).await
            }
            Shown::Columns => {
                self.window(&env, &|row| self.send(columns.iter().map(|column| row[*column]))).await
            }
            Shown::Template(template) => {
                let written = RefCell::default();
                self.window(&env, &|row| self.construct(template, row, &written)).await
            }
            Shown::Descriptions(iris) => {
                let descriptions = Descriptions::new(self);
                iris.iter().for_each(|iri| descriptions.add(*iri));
                let add = |row: &Row| {
                    columns
                        .iter()
                        .filter_map(|column| row[*column])
                        .for_each(|value| descriptions.add(value));
                    Ok(())
                };
                let finding =
                    async { if columns.is_empty() { Ok(()) } else { self.window(&env, &add).await } };
                descriptions.run(finding, &|triple| self.send(triple.map(Some).into_iter())).await
            }
        }
    }

    /// The distinct solutions within `OFFSET` and `LIMIT`.
    async fn window(&self, env: &Env, out: Sink<'_>) -> Flow {
        let Output { projected, has_duplicates, offset, limit, .. } = &self.prepared.output;
        if *limit == Some(0) {
            return Ok(());
        }
        let seen = has_duplicates.then(|| RefCell::new(Table::new(projected)));
        let count = &self.distinct_rows;
        let enough = Enough::default();
        let give = |row: &Row| {
            if seen.as_ref().is_some_and(|seen| !seen.borrow_mut().insert(row)) {
                return Ok(());
            }
            count.update(|count| count + 1);
            if count.get() <= *offset {
                return Ok(());
            }
            out(row)?;
            if Some(count.get() - offset) == *limit { enough.stop() } else { Ok(()) }
        };
        enough.settle(self.sorted(env, &give).await)
    }

    async fn sorted(&self, env: &Env, out: Sink<'_>) -> Flow {
        let (output, context) = (&self.prepared.output, &self.context);
        let Output { bindings, order, .. } = output;
        if order.is_empty() {
            return self.grouped(env, &|row| bindings.extend(row, context, out)).await;
        }
        let sorter = RefCell::new(Sorter::default());
        let seen = output.is_ranked.then(|| RefCell::new(Table::new(&output.projected)));
        let keep = |row: &Row| {
            if let Some(mut seen) = seen.as_ref().map(RefCell::borrow_mut) {
                seen.insert(row);
                self.sorted_rows.set(seen.len());
            }
            sorter.borrow_mut().add(row, order, context)
        };
        self.grouped(env, &|row| bindings.extend(row, context, &keep)).await?;
        sorter.take().finish().try_for_each(|row| out(&row))
    }

    async fn grouped(&self, env: &Env, out: Sink<'_>) -> Flow {
        let context = &self.context;
        let Some(Grouped { keys, grouping, having }) = &self.prepared.output.grouped else {
            return self.solutions(env, out).await;
        };
        let groups = RefCell::new(Groups::new(grouping));
        self.solutions(env, &|row| keys.extend(row, context, &|row| groups.borrow_mut().add(row, context)))
            .await?;
        groups.into_inner().finish(&self.blank(), context, &|row| match having {
            Some(having) if !having.passes(row, context)? => Ok(()),
            _ => out(row),
        })
    }

    async fn solutions(&self, env: &Env, out: Sink<'_>) -> Flow {
        let note = |row: &Row| {
            self.has_solutions.set(true);
            out(row)
        };
        self.run(&self.prepared.root, env, &note).await
    }

    /// Leaves out what is not a triple, and what was written before.
    fn construct(
        &self,
        template: &[[TemplateTerm; 3]],
        row: &Row,
        written: &RefCell<FxHashSet<Triple>>,
    ) -> Flow {
        let terms = &self.context.terms;
        let mut blank_nodes = FxHashMap::default();
        for places in template {
            let filled = places.map(|place| match place {
                TemplateTerm::Term(term) => Some(term),
                TemplateTerm::Variable(variable) => row[variable],
                TemplateTerm::Blank(number) => {
                    Some(*blank_nodes.entry(number).or_insert_with(|| terms.borrow_mut().fresh_blank_node()))
                }
            });
            let [Some(subject), Some(predicate), Some(object)] = filled else { continue };
            let is_triple = terms.borrow().iri(predicate).is_some()
                && !matches!(terms.borrow().term(subject), TermRef::Literal(_));
            if is_triple && written.borrow_mut().insert([subject, predicate, object]) {
                self.reservation.add_entry(size_of::<Triple>());
                self.send(filled.into_iter())?;
            }
        }
        Ok(())
    }

    fn send_with_sources(&self, columns: &[Var], row: &Row) -> Flow {
        let (terms, lookups) = (self.context.terms.borrow(), self.lookups.borrow());
        let mut urls: Vec<&str> =
            row.provenance.documents().into_iter().map(|own| lookups.url(own)).collect();
        urls.sort_unstable();
        let (sources, values) =
            (urls.join(" "), columns.iter().map(|column| Some(terms.term(row[*column]?))));
        self.context.check()?;
        self.results.push(values.chain([Some(LiteralRef::new_simple_literal(&sources).into())]))
    }

    fn send(&self, cells: impl Iterator<Item = Option<TermId>>) -> Flow {
        let terms = self.context.terms.borrow();
        self.context.check()?;
        self.results.push(cells.map(|cell| cell.map(|id| terms.term(id))))
    }
}
