//! Minimisation: best-first branch and bound on LP relaxations, helped by the searches that only decide.
//!
//! The tree proves the exact infimum of a piecewise-affine query unless ties make that dear; otherwise it settles for
//! the budget's tolerance. Large networks over boxes suit LP relaxations badly. For them the [`Decider`] answers
//! whether anything is below a level.

mod known;
mod levels;
mod relaxed;

use std::time::Duration;

use amn_core::{Error, Explained, Optimum, Result};

pub(crate) use self::known::Decider;
use self::known::Known;
use self::relaxed::Relaxed;
use crate::complete::{Model, has_more_weights, is_combinatorial};
use crate::search::Task;

/// Minimises the objective of the task's query. The task must not ask for a proof.
pub(crate) fn minimize(task: Task, decider: &dyn Decider) -> Result<Explained<Optimum>> {
    if task.query.minimized().is_none() {
        return Err(Error::Invalid("the query has no objective".into()));
    }
    let (tuning, mut known) = (&task.tuning.complete, Known::new(task));
    let shape = Shape::of(task);
    let model = if shape.has_large_pieces { None } else { Model::new(task) };
    let relaxed = model.as_ref().map(|model| Relaxed::new(task, model));
    let Some(mut relaxed) = relaxed.filter(|relaxed| !shape.is_too_large(task, relaxed.columns())) else {
        known.look(decider, shape.is_boxed);
        return levels::minimize(&mut known, decider);
    };

    // Most queries end here. One with a large LP would not even have a point by then.
    let is_network = shape.is_network(task, relaxed.columns());
    let first_turn = task.budget.clone().with_timeout(Duration::from_secs_f64(tuning.first_turn));
    if relaxed.columns() <= tuning.network_columns {
        let most_work = if is_network { tuning.report_work } else { u64::MAX };
        if relaxed.run(&first_turn, most_work, &mut known)? {
            return relaxed.conclude(&mut known, decider);
        }
    }
    known.look(decider, shape.is_boxed);
    if let Some(optimum) = known.optimum().filter(|_| is_network || relaxed.columns() > tuning.network_columns) {
        return Ok(optimum.into());
    }
    relaxed.adopt(&known, task.budget);

    // On logic the decider learns clauses, but forgets them at each level. So the tree keeps a lead.
    let is_logic = is_combinatorial(task);
    let lead = task.budget.clone().with_timeout(Duration::from_secs_f64(tuning.lead_on_logic));
    if is_logic && relaxed.run(&lead, u64::MAX, &mut known)? {
        return relaxed.conclude(&mut known, decider);
    }
    let takes_turns = is_logic || relaxed.enumerates_pieces();
    if (is_network || is_logic)
        && let Some(answer) = share(takes_turns, &mut relaxed, &mut known, decider)?
    {
        return Ok(answer);
    }
    match relaxed.run(task.budget, u64::MAX, &mut known)? {
        true => relaxed.conclude(&mut known, decider),
        false => Ok(known.stopped_by(task.budget.stopped().into())),
    }
}

/// Gives the decider its share of the time, and returns the answer if one of the two reaches it.
///
/// The share is most of the time in one piece, unless the two take turns because either may be hopeless. The decider
/// starts afresh in each turn.
fn share(
    takes_turns: bool,
    relaxed: &mut Relaxed,
    known: &mut Known,
    decider: &dyn Decider,
) -> Result<Option<Explained<Optimum>>> {
    let task = known.task;
    let (budget, tuning) = (task.budget, &task.tuning.complete);
    let within = |time: Duration| budget.clone().with_timeout(time);
    let mut turn = match takes_turns {
        true => Duration::from_secs_f64(2.0 * tuning.first_turn),
        false => levels::share_of(budget, tuning.deciding_share),
    };
    while !budget.is_exhausted() {
        if task.circuit.is_curved() {
            if let Ok(optimum) = levels::descend(known, decider, &within(turn))? {
                return Ok(Some(optimum.into()));
            }
            relaxed.adopt(known, budget);
        } else if relaxed.delegate(known, decider, &within(turn))? {
            return relaxed.conclude(known, decider).map(Some);
        }
        if !takes_turns {
            break;
        }
        turn = turn.saturating_mul(tuning.turn_growth);
        if relaxed.run(&within(turn), u64::MAX, known)? {
            return relaxed.conclude(known, decider).map(Some);
        }
    }
    Ok(None)
}

/// What a circuit's size says about the methods that suit it.
struct Shape {
    is_boxed: bool,
    has_many_weights: bool,
    /// Even the LP of a single affine piece is too large to be solved exactly in good time.
    has_large_pieces: bool,
}

impl Shape {
    fn of(task: Task) -> Self {
        let (circuit, tuning) = (task.circuit, &task.tuning.complete);
        let is_boxed = circuit.input_ranges().iter().all(|range| range.is_finite());
        let has_many_weights = has_more_weights(circuit, tuning.network_weights);
        // A vertex has a row for each input, and each exact row takes a pass over the weights.
        let most_weights = tuning.piece_products / circuit.inputs().max(1);
        let has_large_pieces = is_boxed && has_many_weights && has_more_weights(circuit, most_weights);
        Self { is_boxed, has_many_weights, has_large_pieces }
    }

    /// Whether the inputs are bounded, and far outnumbered by the open units or part of a large network.
    fn is_network(&self, task: Task, columns: usize) -> bool {
        let (inputs, tuning) = (task.circuit.inputs(), &task.tuning.complete);
        let are_outnumbered = (1..=tuning.few_inputs).contains(&inputs) && columns > tuning.columns_per_input * inputs;
        self.is_boxed && (are_outnumbered || self.has_many_weights)
    }

    /// Whether the decider does better than an LP of this many columns.
    fn is_too_large(&self, task: Task, columns: usize) -> bool {
        let tuning = &task.tuning.complete;
        let most = if self.is_network(task, columns) { tuning.network_columns } else { tuning.boxed_columns };
        self.is_boxed && columns > most
    }
}
