//! Subscribes to a shared evaluation, and produces its rows.

use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, Waker};

use futures_util::FutureExt;
use futures_util::future::{AbortHandle, Abortable};

use crate::engine::node::{Env, Seeds};
use crate::engine::sharing::{Job, MAX_STARTS, RowProducer, SharedEvaluation};
use crate::engine::state::Engine;
use crate::table::{Flow, Row, Sink};

impl Engine {
    pub(crate) async fn subscribe(&self, number: usize, env: &Env, out: Sink<'_>) -> Flow {
        let subscription = self.subscription(number, env);
        let evaluation = &subscription.0;
        let blank = self.blank();
        let mut seen = 0;
        let mut is_registered = false;
        poll_fn(|task| {
            let rows = evaluation.rows.borrow();
            let fresh = rows.with_key_of(&env.given).take_while(|number| *number >= seen);
            fresh.filter_map(|number| rows.merged(number, &blank)).try_for_each(|row| out(&row))?;
            seen = rows.len();
            if evaluation.is_done.get() {
                return Poll::Ready(Ok(()));
            }
            // An evaluation stays in the task that started it, so one waker serves to its end.
            if !std::mem::replace(&mut is_registered, true) {
                let key = self.prepared.shared[number].layout.hash_key(&env.given);
                evaluation.wakers.borrow_mut().entry(key).or_default().push(task.waker().clone());
            }
            Poll::Pending
        })
        .await
    }

    fn subscription(&self, number: usize, env: &Env) -> Subscription {
        let shared = &self.prepared.shared[number];
        let env = Env {
            seeds: if shared.reads_seeds { env.seeds } else { Seeds::List(0) },
            given: env.given.only(&shared.depends_on),
        };
        let new = || Rc::new(SharedEvaluation::new(&shared.layout));
        let evaluation =
            Rc::clone(self.sharing.evaluations.borrow_mut().entry((number, env.clone())).or_insert_with(new));
        evaluation.subscribers.update(|count| count + 1);
        if !evaluation.is_done.get() && evaluation.producer.borrow().is_none() {
            let (handle, abort) = AbortHandle::new_pair();
            evaluation.producer.replace(Some(handle));
            evaluation.starts.update(|count| count + 1);
            evaluation.rows.borrow_mut().clear();
            self.sharing.spawn(Job::Rows(RowProducer {
                number,
                env,
                evaluation: Rc::clone(&evaluation),
                abort,
            }));
        }
        Subscription(evaluation)
    }

    pub(crate) async fn produce(&self, job: Job) -> Flow {
        match job {
            Job::Rows(producer) => self.produce_rows(producer).await,
            Job::Dataset(matching, dataset, seeds) => {
                self.produce_dataset(&matching, &dataset, seeds).boxed_local().await
            }
            Job::Walk(matching, walk) => self.produce_walk(&matching, &walk).boxed_local().await,
        }
    }

    async fn produce_rows(&self, RowProducer { number, env, evaluation, abort }: RowProducer) -> Flow {
        let shared = &self.prepared.shared[number];
        let sink = |row: &Row| {
            evaluation.rows.borrow_mut().push(row);
            if let Some(wakers) = evaluation.wakers.borrow().get(&shared.layout.hash_key(row)) {
                wakers.iter().for_each(Waker::wake_by_ref);
            }
            self.context.check()
        };
        if let Ok(flow) = Abortable::new(self.run(&shared.node, &env, &sink), abort).await {
            flow?;
            evaluation.is_done.set(true);
            evaluation.producer.take();
            evaluation.wakers.take().into_values().flatten().for_each(Waker::wake);
        }
        Ok(())
    }
}

struct Subscription(Rc<SharedEvaluation>);

impl Drop for Subscription {
    fn drop(&mut self) {
        let evaluation = &self.0;
        evaluation.subscribers.update(|count| count - 1);
        if evaluation.subscribers.get() == 0 && evaluation.starts.get() < MAX_STARTS {
            if let Some(producer) = evaluation.producer.take() {
                producer.abort();
            }
            evaluation.wakers.take();
        }
    }
}
