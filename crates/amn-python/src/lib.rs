//! `amn._native`, the extension module under the Python package in `python/amn`.
//!
//! It deals in flat vectors and exact numbers, and leaves shapes, defaults and printing to Python. Every long call
//! goes through one `Job`, and returns an `Answer` in the form of the command's JSON report.
//! `python/amn/_native.pyi` describes the same items, and a test holds the two together.

mod answer;
mod claim;
mod condition;
mod error;
mod expr;
mod files;
mod job;
mod network;
mod numbers;
mod plan;
mod proof;
mod query;
mod range;
mod robustness;
mod set;
mod task;
mod train;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `amn` command, and returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| amn_cli::main(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use super::{
        answer::Answer,
        claim::{Claim, Flow, Loop, margin},
        command,
        condition::Conditions,
        expr::Vector,
        files::{check_model, check_property, export, run, verify},
        job::solvers,
        network::Network,
        numbers::parse,
        plan::Problem,
        query::Query,
        range::{property_ranges, ranges},
        robustness::Neighborhood,
        set::Set,
        train::{fit, repair, train},
    };
}
