//! Minimisation: best-first branch and bound, helped by the engines that only decide.
//!
//! The search proves the exact infimum unless ties make that dear; then it settles for the
//! budget's tolerance. Large boxed networks suit LP relaxations badly. For them the search only
//! improves points, and the faster engines answer "is anything better than this?".

use std::time::Duration;

use amn_core::{
    Budget, Error, Evidence, Explained, Optimum, Outcome, Partial, Query, Rational, Relation, Result, Solution,
    Witness, minimize_by_bisection,
};

use crate::complete::{CompleteSearch as Search, Model};
use crate::search::Status as Progress;

/// The complete search keeps a dense matrix of this order, which is 2 GB.
const MAX_COLUMNS: usize = 16_000;

fn too_large() -> Outcome {
    crate::obstacle::out_of_memory().answer
}

/// The work between two reports of progress.
const SLICE: u64 = 20_000_000;
/// The work on ties after which the exact infimum is given up, if it is also a third of all work.
const TIE_WORK: u64 = 50_000_000;
/// The share of the remaining time that the deciding engines get. The rest raises the proven bound.
const DECIDING_SHARE: f64 = 0.85;
/// How long the search has a boxed network to itself, however large its first LP is.
const FIRST_LOOK: Duration = Duration::from_millis(100);
/// The factor between the lengths of successive turns.
const GROWTH: u32 = 4;
/// A boxed network with more inputs and open units is left to bisection.
const MOST_COLUMNS: usize = 2000;

/// What a minimisation asks of the rest of the solver.
pub(crate) trait Decider {
    /// Decides a query by whatever searches suit it.
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>>;

    /// For a boxed query, the best point that a moment of sampling finds, and a bound from back-substitution.
    fn first_look(&self, task: crate::search::Task) -> Partial;

    /// A better solution than `witness`, by local descent, with a value that its objective does not exceed.
    fn polish(&self, task: crate::search::Task, witness: &Witness) -> Option<(Witness, Rational)>;
}

/// Minimises the objective of the task's query.
pub(crate) fn minimize(task: crate::search::Task, decider: &dyn Decider) -> Result<Explained<Optimum>> {
    let Some(model) = Model::new(task) else {
        let explained = crate::search::Obstacle::Memory.explained(task.circuit, task.query);
        return Ok(explained.map(|outcome| Partial::default().stopped_by(outcome)));
    };
    let decide = |query: &Query, budget: &Budget| Ok(decider.decide(query, budget)?.answer);
    minimize_model(task.query, &model, task.budget, decide).map(Explained::from)
}

fn minimize_model(
    query: &Query,
    model: &Model,
    budget: &Budget,
    decide: impl Fn(&Query, &Budget) -> Result<Outcome>,
) -> Result<Optimum> {
    if query.minimized().is_none() {
        return Err(Error::Invalid("the query has no objective".into()));
    }
    let mut task = Task { query, circuit: model.circuit, budget, search: Search::minimising(model) };
    if task.search.is_boxed_network() {
        if task.search.has_large_pieces() || task.search.columns() > MOST_COLUMNS {
            return minimize_by_bisection(query, budget, |query| decide(query, budget));
        }
        if task.take_turns(&decide)? {
            return task.conclude(&decide);
        }
    }
    if task.search.columns() > MAX_COLUMNS {
        return Ok(Partial::default().stopped_by(too_large()));
    }
    while task.search.run_within(budget, SLICE) == Progress::Paused {
        if budget.is_exhausted() {
            return Ok(task.partial()?.stopped_by(budget.stopped()));
        }
        task.report();
        let ties = task.search.exact_work();
        if ties > TIE_WORK && 3 * ties > task.search.work() {
            task.allow_gap();
        }
    }
    task.conclude(&decide)
}

struct Task<'a> {
    query: &'a Query,
    circuit: &'a amn_circuit::Circuit,
    budget: &'a Budget,
    search: Search<'a>,
}

impl Task<'_> {
    fn allow_gap(&self) {
        self.search.record().allow_gap(self.budget.gap_at(&Rational::ZERO) / Rational::from(2));
    }

    /// Shares a boxed network with the deciding engines, and tells whether that finished it.
    fn take_turns(&mut self, decide: impl Fn(&Query, &Budget) -> Result<Outcome>) -> Result<bool> {
        let budget = self.budget;
        let within = |time: Duration| budget.clone().with_timeout(time);
        if self.search.run_within(&within(FIRST_LOOK), SLICE) != Progress::Paused {
            return Ok(true);
        }
        if !self.search.enumerates_pieces() {
            let share = budget.remaining().map_or(Duration::MAX, |time| time.mul_f64(DECIDING_SHARE));
            return self.delegate(decide, &within(share));
        }
        // Either may be hopeless, and the deciding engines start afresh each time.
        let mut turn = 2 * FIRST_LOOK;
        while !budget.is_exhausted() {
            let own_turn = turn.saturating_mul(GROWTH);
            if self.delegate(&decide, &within(turn))?
                || self.search.run_within(&within(own_turn), u64::MAX) != Progress::Paused
            {
                return Ok(true);
            }
            self.report();
            turn = own_turn;
        }
        Ok(false)
    }

    /// Asks for ever better points, and tells whether it came to the end of them.
    fn delegate(&mut self, decide: impl Fn(&Query, &Budget) -> Result<Outcome>, share: &Budget) -> Result<bool> {
        self.allow_gap();
        while !self.search.record().is_final() {
            let cutoff = self.search.record().cutoff();
            let asked = match &cutoff {
                Some(cutoff) => self.query.at_level(Relation::Lt, cutoff.clone())?,
                None => self.query.without_objective(),
            };
            match decide(&asked, share)? {
                Outcome::Sat(witness) => self.search.adopt(&self.circuit.inputs_at(witness.point()), self.budget),
                Outcome::Unsat(_) => return Ok(true),
                _ => {}
            }
            if self.search.record().cutoff() == cutoff && !self.search.record().is_final() {
                return Ok(false);
            }
            self.report();
        }
        Ok(true)
    }

    fn best(&self) -> Result<Option<(Witness, Rational)>> {
        let Some(best) = self.search.record().best() else { return Ok(None) };
        let value = self.search.objective_at(&best.inputs);
        Ok(Some((Witness::new(self.query, self.circuit.point(&best.inputs))?, value)))
    }

    fn bound(&self) -> Option<Rational> {
        let (open, cutoff) = (self.search.least_open_bound(), self.search.record().cutoff());
        Rational::from_f64(open).map(|open| cutoff.map_or(open.clone(), |cutoff| cutoff.min(open)))
    }

    fn partial(&self) -> Result<Partial> {
        Ok(Partial::new(self.best()?, self.bound()))
    }

    fn report(&self) {
        let mut progress = amn_core::Progress::default();
        progress.nodes = self.search.nodes();
        progress.best = self.search.record().best().and_then(|best| best.infimum).map(|v| v.to_f64());
        progress.bound = self.bound().map(|bound| bound.to_f64());
        self.budget.report(&progress);
    }

    /// The answer, once nothing is left below the cutoff.
    fn conclude(&self, decide: impl Fn(&Query, &Budget) -> Result<Outcome>) -> Result<Optimum> {
        let Some((mut witness, mut value)) = self.best()? else {
            return Ok(Optimum::Infeasible(Evidence::Exact));
        };
        let Some(bound) = self.search.record().cutoff().filter(|_| !self.search.record().is_final()) else {
            return Ok(Optimum::Unbounded(witness));
        };
        // An infimum that is not attained may have to be approached more closely than the LP did.
        if &value - &bound > self.budget.gap_at(&value) {
            let level = &bound + self.budget.gap_at(&bound);
            match decide(&self.query.at_level(Relation::Le, level)?, self.budget)? {
                Outcome::Sat(closer) => witness = closer,
                stopped => return Ok(Partial::new(Some((witness, value)), Some(bound)).stopped_by(stopped)),
            }
            value = self.search.objective_at(&self.circuit.inputs_at(witness.point()));
        }
        Ok(Optimum::Optimal(Solution::new(witness, value, bound, Evidence::Exact)))
    }
}
