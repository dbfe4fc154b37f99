//! The loop in which CBC proposes a pattern of the binaries, and an exact linear program judges it.

use amn_core::{Budget, Error, Evidence, Optimum, Partial, Progress, Query, Rational, Result, Solution, Witness};
use amn_lp::Constraint;

use super::run::{FIRST_SLICE, Proposal, propose};
use crate::program::{Program, Switch};
use crate::scaling::Scaled;

struct Search<'a> {
    query: &'a Query,
    program: &'a Program,
    budget: &'a Budget,
    best: Option<(Witness, Rational)>,
    /// The exact infimum over the excluded patterns, if any of them is feasible.
    excluded_floor: Option<Rational>,
    /// CBC's bound on the other patterns.
    open_floor: Option<Rational>,
}

/// What the exact solve of one pattern leads to.
enum Step {
    /// Every pattern but those with one of these switches on is dealt with.
    Exclude {
        escapes: Vec<Switch>,
        /// The objective at the pattern's best point, if it is feasible.
        value: Option<Rational>,
    },
    Finish(Optimum),
}

pub(super) fn search(query: &Query, program: &Program, budget: &Budget) -> Result<Optimum> {
    let mut search = Search { query, program, budget, best: None, excluded_floor: None, open_floor: None };
    // Without an integer column CBC prints, and reports no status (coin_cbc issue 25). Nor is it needed.
    if program.binaries == 0 {
        return Ok(match search.judge(&[])? {
            Step::Exclude { .. } => search.exhausted(Evidence::Exact),
            Step::Finish(optimum) => optimum,
        });
    }
    match Scaled::new(program) {
        Ok(scaled) => search.run(scaled),
        Err(reason) => Ok(search.unknown(reason)),
    }
}

impl Search<'_> {
    fn run(mut self, mut scaled: Scaled) -> Result<Optimum> {
        // CBC can call an unbounded program infeasible. A ray moves no binary, so every feasible pattern
        // has it: the first one, found without costs, settles whether there is a floor.
        let falls = |&(column, cost): &(usize, f64)| {
            (if cost > 0.0 { scaled.ranges[column].lower } else { scaled.ranges[column].upper }).is_infinite()
        };
        let mut held_back = if scaled.costs.iter().any(falls) { std::mem::take(&mut scaled.costs) } else { Vec::new() };
        if self.program.objective.is_constant() {
            self.open_floor = Some(self.program.objective.constant().clone());
        }
        let (mut patterns, mut slice) = (0, FIRST_SLICE);
        loop {
            let (pattern, cost_bound) = match propose(&scaled, self.program.binaries, &mut slice, self.budget) {
                Proposal::Optimal { pattern, bound } => (pattern, Some(bound)),
                Proposal::Unfinished { pattern } => (pattern, None),
                Proposal::Infeasible => return Ok(self.exhausted(Evidence::Numerical)),
                Proposal::Failed(reason) => return Ok(self.unknown(reason)),
                Proposal::Stopped => return Ok(self.stopped()),
            };
            if let Some(bound) = cost_bound.filter(|_| held_back.is_empty()) {
                self.open_floor =
                    Rational::from_f64(bound * scaled.cost_unit).map(|b| b + self.program.objective.constant());
            }
            let (escapes, value) = match self.judge(&pattern)? {
                Step::Exclude { escapes, value } => (escapes, value),
                Step::Finish(optimum) => return Ok(optimum),
            };
            if escapes.is_empty() {
                return Ok(self.exhausted(Evidence::Exact));
            }
            if value.is_some_and(|value| self.beats_cbc(&value)) {
                self.open_floor = None;
            }
            if let Some(optimum) = self.closed(Evidence::Numerical) {
                return Ok(optimum);
            }
            scaled.rows.push(self.program.choice_row(&escapes));
            if self.best.is_some() {
                scaled.costs.append(&mut held_back);
            }
            patterns += 1;
            self.report(patterns);
        }
    }

    /// Solves one pattern exactly. The multipliers say which switches its answer rests on.
    fn judge(&mut self, pattern: &[bool]) -> Result<Step> {
        let (mut problem, switches) = self.program.linear_program(Some(pattern));
        problem.set_costs(self.program.objective.terms().iter().cloned());
        let (multipliers, value) = match problem.solve(self.budget) {
            amn_lp::Solution::Infeasible { multipliers, .. } => (multipliers, None),
            amn_lp::Solution::Optimal { point, infimum, multipliers, .. } => {
                let value = self.program.objective.evaluate(&point);
                if self.best.as_ref().is_none_or(|best| value < best.1) {
                    self.best = Some((self.witness(point)?, value.clone()));
                }
                let infimum = infimum + self.program.objective.constant();
                self.excluded_floor = self.excluded_floor.take().into_iter().chain([infimum]).min();
                (multipliers, Some(value))
            }
            amn_lp::Solution::Unbounded { point, .. } => {
                return Ok(Step::Finish(Optimum::Unbounded(self.witness(point)?)));
            }
            _ => return Ok(Step::Finish(self.stopped())),
        };
        let escape = |(constraint, _): &(Constraint, Rational)| match constraint {
            Constraint::Row(row) => switches[*row].map(|switch| !switch),
            Constraint::Column(_) => None,
        };
        let mut escapes: Vec<_> = multipliers.iter().filter_map(escape).collect();
        escapes.sort();
        escapes.dedup();
        Ok(Step::Exclude { escapes, value })
    }

    fn witness(&self, mut point: Vec<Rational>) -> Result<Witness> {
        point.truncate(self.query.graph().input_len());
        match self.query.holds_at(&point)? {
            true => Witness::new(self.query, point),
            false => Err(Error::Solver("CBC returned binaries that break its own rows".into())),
        }
    }

    /// Whether the exact value of the pattern just judged clearly beats CBC's bound, which then deserves no
    /// trust. The bound says nothing of the patterns excluded earlier, so they may well beat it.
    fn beats_cbc(&self, value: &Rational) -> bool {
        self.open_floor.as_ref().is_some_and(|floor| floor - value > self.budget.gap_at(value))
    }

    fn bound(&self) -> Option<Rational> {
        let open = self.open_floor.as_ref()?;
        Some(self.excluded_floor.as_ref().map_or(open, |excluded| excluded.min(open)).clone())
    }

    /// The optimum, if the gap is closed.
    fn closed(&self, evidence: Evidence) -> Option<Optimum> {
        let ((witness, value), bound) = (self.best.as_ref()?, self.bound()?);
        (value - &bound <= self.budget.gap_at(value))
            .then(|| Optimum::Optimal(Solution::new(witness.clone(), value.clone(), bound, evidence)))
    }

    /// The answer when no pattern is left.
    fn exhausted(mut self, evidence: Evidence) -> Optimum {
        if self.best.is_none() {
            return Optimum::Infeasible(evidence);
        }
        self.open_floor = self.excluded_floor.clone();
        self.closed(evidence).unwrap_or_else(|| {
            self.unknown("the best value is not attained, and the tolerance is too fine for this back-end".into())
        })
    }

    fn unknown(&self, reason: String) -> Optimum {
        Optimum::Unknown(Partial::new(self.best.clone(), self.bound()), reason)
    }

    fn stopped(&self) -> Optimum {
        Partial::new(self.best.clone(), self.bound()).stopped_by(self.budget.stopped())
    }

    fn report(&self, patterns: u64) {
        let mut progress = Progress::default();
        progress.nodes = patterns;
        if self.query.minimized().is_some() {
            progress.best = self.best.as_ref().map(|best| best.1.to_f64());
            progress.bound = self.bound().map(|bound| bound.to_f64());
        }
        self.budget.report(&progress);
    }
}
