//! What a run learns about rows that can add nothing to the answer, so that their lookups are withdrawn.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::task::{Poll, Waker};

use super::Engine;
use super::node::{Env, Node};
use crate::table::{Flow, Layout, Row, Sink, Table};

/// For a join of which only some variables of one side are read: the values of these that are asked
/// about, and which of them have had their row. One witness for each is enough.
pub(super) struct Answers {
    questions: Table,
    is_answered: Vec<bool>,
    unanswered: usize,
}

impl Answers {
    pub(super) fn new(key: &Layout) -> Self {
        Self { questions: Table::new(key), is_answered: Vec::new(), unanswered: 0 }
    }

    /// The number of the question that `row` asks.
    pub(super) fn ask(&mut self, row: &Row) -> usize {
        self.questions.find(row).unwrap_or_else(|| {
            self.is_answered.push(false);
            self.unanswered += 1;
            self.questions.push(row)
        })
    }

    /// Says whether this is the first answer to the question.
    pub(super) fn answer(&mut self, question: usize) -> bool {
        let is_first = !std::mem::replace(&mut self.is_answered[question], true);
        self.unanswered -= usize::from(is_first);
        is_first
    }

    pub(super) fn answer_row(&mut self, joined: &Row) {
        if let Some(question) = self.questions.find(joined) {
            self.answer(question);
        }
    }

    pub(super) fn is_answered(&self, question: usize) -> bool {
        self.is_answered[question]
    }

    pub(super) fn are_complete(&self) -> bool {
        self.unanswered == 0
    }
}

/// The questions that one source of a pipeline asks of that pipeline, or of an earlier source, if it has all
/// the variables that are read of that. Once it is complete and they are all answered, the other ends.
pub(super) struct Quiz {
    answers: RefCell<Answers>,
    is_asked: Cell<bool>,
    waker: Cell<Option<Waker>>,
}

impl Quiz {
    pub(super) fn new(key: &Layout) -> Self {
        Self { answers: Answers::new(key).into(), is_asked: Cell::new(false), waker: Cell::new(None) }
    }

    /// `waker` is woken when the last question has been asked.
    fn is_over(&self, waker: &Waker) -> bool {
        self.waker.set(Some(waker.clone()));
        self.is_asked.get() && self.answers.borrow().are_complete()
    }
}

impl Engine {
    pub(super) async fn ask(&self, source: &Node, quiz: &Quiz, env: &Env, out: Sink<'_>) -> Flow {
        let ask = |row: &Row| {
            quiz.answers.borrow_mut().ask(row);
            out(row)
        };
        self.run(source, env, &ask).await?;
        quiz.is_asked.set(true);
        quiz.waker.take().into_iter().for_each(Waker::wake);
        Ok(())
    }

    pub(super) async fn answer_all(&self, answerer: &Node, quiz: &Quiz, env: &Env, out: Sink<'_>) -> Flow {
        let answer = |row: &Row| {
            // An answer can come before its question.
            let question = quiz.answers.borrow_mut().ask(row);
            quiz.answers.borrow_mut().answer(question);
            out(row)
        };
        let mut rows = self.run(answerer, env, &answer);
        poll_fn(|task| match rows.as_mut().poll(task) {
            Poll::Pending if quiz.is_over(task.waker()) => Poll::Ready(Ok(())),
            other => other,
        })
        .await
    }
}

/// The values that the right side of a hash join has for some variables. Once that side is complete, an
/// earlier dependent join drops the rows with other values. So the run decides which of two parts narrows
/// the other, and the plan need not guess.
pub(super) struct Sieve {
    values: RefCell<Table>,
    is_closed: Cell<bool>,
    waker: Cell<Option<Waker>>,
}

impl Sieve {
    pub(super) fn new(key: &Layout) -> Self {
        Self { values: Table::new(key).into(), is_closed: Cell::new(false), waker: Cell::new(None) }
    }

    pub(super) fn add(&self, row: &Row) {
        self.values.borrow_mut().insert(row);
    }

    pub(super) fn close(&self) {
        self.is_closed.set(true);
        self.waker.take().into_iter().for_each(Waker::wake);
    }

    /// `waker` is woken when it closes.
    pub(super) fn is_closed(&self, waker: &Waker) -> bool {
        self.waker.set(Some(waker.clone()));
        self.is_closed.get()
    }

    pub(super) fn passes(&self, row: &Row) -> bool {
        !self.is_closed.get() || self.values.borrow().find(row).is_some()
    }
}
