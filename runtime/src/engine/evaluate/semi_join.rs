//! The two sources of a semi-join.

use crate::engine::node::{Env, Node, SemiJoin};
use crate::engine::state::Engine;
use crate::table::{Flow, Row, Sink};
use std::future::poll_fn;
use std::task::Poll;

impl Engine {
    pub(crate) async fn key_source(
        &self,
        source: &Node,
        semi_join: &SemiJoin,
        env: &Env,
        out: Sink<'_>,
    ) -> Flow {
        let note_key = |row: &Row| {
            semi_join.add_key(row);
            out(row)
        };
        self.run(source, env, &note_key).await?;
        semi_join.close();
        Ok(())
    }

    pub(crate) async fn match_source(
        &self,
        source: &Node,
        semi_join: &SemiJoin,
        env: &Env,
        out: Sink<'_>,
    ) -> Flow {
        let note_match = |row: &Row| {
            semi_join.add_match(row);
            out(row)
        };
        let mut rows = self.run(source, env, &note_match);
        poll_fn(|task| match rows.as_mut().poll(task) {
            Poll::Pending if semi_join.is_over(task.waker()) => Poll::Ready(Ok(())),
            other => other,
        })
        .await
    }
}
