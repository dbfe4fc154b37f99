//! The check of one refutation against one query.
//!
//! The state is a set of facts that hold at every solution in the current branch. A branching step goes
//! through a fact and its negation, so the branches cover every solution, ties included; each ends at a
//! leaf that shows that it has none.
//!
//! [`lower`] builds the circuit, [`step`] reads the steps, [`replay`] follows them, and [`threads`] shares that out.

mod circuit;
mod curved;
mod exact;
mod extrema;
mod logic;
mod lower;
mod outward;
mod pass;
mod range;
mod replay;
mod rounded;
mod row;
mod state;
mod step;
mod threads;

use amn_core::{Budget, Query};

use crate::decode::{Checked, Decoder};

pub(crate) const STOPPED: &str = "the check was stopped";

/// Why a step is wrong, and where in the certificate it ends.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fault {
    offset: u64,
    reason: String,
}

/// Reads hints and steps, and succeeds only if they prove that the query has no solution.
pub(crate) fn refute(query: &Query, decoder: &mut Decoder, budget: &Budget) -> Checked<()> {
    let circuit = lower::lower(query, decoder, budget)?;
    let rows = row::rows_of(&circuit);
    threads::check(&mut step::Reader::new(&circuit, decoder), &circuit, &rows, budget).map_err(|fault| {
        decoder.blame(fault.offset);
        fault.reason
    })
}
