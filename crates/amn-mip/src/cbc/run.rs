//! One silent call of CBC that keeps the caller's deadline.

use std::ffi::{CStr, CString, c_int};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use amn_core::Budget;
use coin_cbc::raw::{Model, Sense};

use crate::scaling::Scaled;

/// How often the caller looks at its budget.
const POLL: Duration = Duration::from_millis(5);
/// CBC cannot be interrupted, so it runs for this long, and then afresh for [`GROWTH`] times as long. That
/// ends an abandoned solve even without a deadline.
pub(super) const FIRST_SLICE: Duration = Duration::from_secs(8);
const GROWTH: u32 = 8;
/// The share of the time left that CBC gets. The rest is for its overrun, and to check its best pattern.
const SHARE: f64 = 0.9;

/// CBC has global state, and its binding locks each call. This lock spans a whole solve, so that one that was
/// abandoned while it waited never starts.
static TURN: Mutex<()> = Mutex::new(());

const SETTINGS: [(&CStr, &CStr); 10] = [
    (c"logLevel", c"0"),
    (c"slogLevel", c"0"),
    // The limit counts processor time otherwise.
    (c"timeMode", c"elapsed"),
    // CBC's integer preprocessing fixes columns on tolerances, and so loses solutions on ties.
    (c"preprocess", c"off"),
    // On big-M rows its cuts cost more than they save, and each is one more rounded row.
    (c"cuts", c"off"),
    // A binary that is off by this much opens a row by that times its big-M.
    (c"integerTolerance", c"1e-9"),
    // The default skips solutions that are better by less than 1e-5.
    (c"increment", c"1e-9"),
    (c"allowableGap", c"1e-9"),
    (c"ratioGap", c"0"),
    (c"threads", c"0"),
];

/// What CBC makes of a program.
pub(super) enum Proposal {
    /// The binaries of a best solution, and the least cost.
    Optimal {
        pattern: Vec<bool>,
        bound: f64,
    },
    /// The binaries of a solution, when time ran out.
    Unfinished {
        pattern: Vec<bool>,
    },
    Infeasible,
    Failed(String),
    /// Time ran out with nothing to show.
    Stopped,
}

/// Runs CBC until it has something to show. `slice` starts as [`FIRST_SLICE`], and grows whenever it runs out.
pub(super) fn propose(scaled: &Scaled, binaries: usize, slice: &mut Duration, budget: &Budget) -> Proposal {
    while !budget.is_exhausted() {
        let left = budget.remaining().map_or(Duration::MAX, |left| left.mul_f64(SHARE));
        // A slice that leaves too little for the next one takes all.
        let limit = if left < slice.saturating_mul(GROWTH) { left } else { *slice };
        let proposal = on_own_thread(scaled, binaries, limit, budget);
        if matches!(proposal, Proposal::Unfinished { .. } | Proposal::Stopped) {
            *slice = slice.saturating_mul(GROWTH);
        }
        if !matches!(proposal, Proposal::Stopped) {
            return proposal;
        }
    }
    Proposal::Stopped
}

/// CBC does not look at the clock within a linear program, so the caller must be able to leave it behind.
fn on_own_thread(scaled: &Scaled, binaries: usize, limit: Duration, budget: &Budget) -> Proposal {
    let (sender, receiver) = channel();
    let (scaled, own_budget) = (scaled.clone(), budget.clone());
    // A thread that fails to start drops its sender, which is reported below.
    let _ = thread::Builder::new().name("cbc".into()).stack_size(64 << 20).spawn(move || {
        let _ = sender.send(solve(&scaled, binaries, limit, &own_budget));
    });
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(proposal) => return proposal,
            Err(RecvTimeoutError::Timeout) if budget.is_exhausted() => return Proposal::Stopped,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Proposal::Failed("the CBC thread ended without an answer".into());
            }
        }
    }
}

fn solve(scaled: &Scaled, binaries: usize, limit: Duration, budget: &Budget) -> Proposal {
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    if budget.is_exhausted() {
        return Proposal::Stopped;
    }
    let limit = budget.remaining().map_or(limit, |left| limit.min(left.mul_f64(SHARE)));
    let Some(mut model) = load(scaled, binaries) else {
        return Proposal::Failed("the program has too many entries for CBC".into());
    };
    model.set_log_level(0);
    SETTINGS.iter().for_each(|(name, value)| model.set_parameter(name, value));
    model.set_parameter(c"seconds", &CString::new(format!("{:.3}", limit.as_secs_f64().max(0.01))).unwrap_or_default());
    let start = Instant::now();
    model.solve();
    // Out of time, CBC can take an unfinished linear program for an infeasible one.
    let in_time = !model.is_seconds_limit_reached() && start.elapsed() < limit;
    let pattern = || model.col_solution()[scaled.ranges.len()..].iter().map(|&value| value > 0.5).collect();
    if !in_time {
        let found = model.obj_value().abs() < 1e40 && meets_choices(scaled, model.col_solution());
        if found { Proposal::Unfinished { pattern: pattern() } } else { Proposal::Stopped }
    } else if model.is_proven_optimal() && meets_choices(scaled, model.col_solution()) {
        Proposal::Optimal { pattern: pattern(), bound: model.obj_value() }
    } else if model.is_proven_infeasible() && !model.is_continuous_unbounded() && !model.is_abandoned() {
        Proposal::Infeasible
    } else {
        Proposal::Failed("CBC gave up for numerical reasons; use the bab or z3 back-end".into())
    }
}

/// Whether the rounded binaries meet the rows that have no real column, which the exact check does not see.
fn meets_choices(scaled: &Scaled, solution: &[f64]) -> bool {
    let mut choices = scaled.rows.iter().filter(|row| row.terms.iter().all(|term| term.0 >= scaled.ranges.len()));
    choices.all(|row| row.terms.iter().map(|term| term.1 * solution[term.0].round()).sum::<f64>() <= row.limit)
}

fn load(scaled: &Scaled, binaries: usize) -> Option<Model> {
    let columns = scaled.ranges.len() + binaries;
    let mut by_column = vec![Vec::new(); columns];
    for (position, row) in scaled.rows.iter().enumerate() {
        let position = c_int::try_from(position).ok()?;
        row.terms.iter().for_each(|&(column, weight)| by_column[column].push((position, weight)));
    }
    let (mut starts, mut indices, mut weights) = (vec![0], Vec::new(), Vec::new());
    for entries in by_column {
        indices.extend(entries.iter().map(|entry| entry.0));
        weights.extend(entries.iter().map(|entry| entry.1));
        starts.push(c_int::try_from(indices.len()).ok()?);
    }
    let ranges = scaled.ranges.iter().map(|range| (range.lower.max(f64::MIN), range.upper.min(f64::MAX)));
    let (lower, upper): (Vec<_>, Vec<_>) = ranges.chain(std::iter::repeat_n((0.0, 1.0), binaries)).unzip();
    let (floors, limits): (Vec<_>, Vec<_>) =
        scaled.rows.iter().map(|row| (if row.is_equation { row.limit } else { f64::MIN }, row.limit)).unzip();
    let mut costs = vec![0.0; columns];
    scaled.costs.iter().for_each(|&(column, cost)| costs[column] = cost);

    let mut model = Model::new();
    let [lower, upper, costs, floors, limits] = [&lower, &upper, &costs, &floors, &limits].map(|v| Some(v.as_slice()));
    model.load_problem(columns, scaled.rows.len(), &starts, &indices, &weights, lower, upper, costs, floors, limits);
    (scaled.ranges.len()..columns).for_each(|column| model.set_integer(column));
    // Maximising can return a poor start as optimal (Cbc issue 296), so queries always minimise.
    model.set_obj_sense(Sense::Minimize);
    Some(model)
}

#[cfg(test)]
mod tests {
    use amn_core::{Cancellation, Expr, Query};

    use super::*;
    use crate::{Encoding, Program};

    #[test]
    fn a_solve_that_is_cancelled_while_it_waits_never_starts() {
        let x = Expr::variable("x", 1);
        let program =
            Program::new(&Query::new(&(x.ge(-2) & x.le(2) & x.abs().ge(1))).unwrap(), Encoding::Tight).unwrap();
        let (scaled, cancellation) = (Scaled::new(&program).unwrap(), Cancellation::new());
        let budget = Budget::new().with_cancellation(cancellation.clone());
        let run = || solve(&scaled, program.binaries, FIRST_SLICE, &budget);
        assert!(matches!(run(), Proposal::Optimal { .. }));
        thread::scope(|scope| {
            let turn = TURN.lock().unwrap();
            let waiting = scope.spawn(run);
            thread::sleep(POLL);
            cancellation.cancel();
            drop(turn);
            assert!(matches!(waiting.join().unwrap(), Proposal::Stopped));
        });
    }
}
