//! Evaluates nodes. Each module adds the methods for some kinds of node to the engine.

mod adaptive;
mod dependent;
mod describe;
mod hints;
mod join;
mod joint_walk;
mod matching;
mod operators;
mod output;
mod prefetch;
mod rank;
mod routing;
mod semi_join;
mod service;
mod shared;
mod shared_dataset;
mod slow_start;
mod steps;
mod traverse;
