//! Follows one piece of the initial set to the horizon, and checks the claim on the way.

use super::{Piece, Problem};
use crate::arithmetic::Form;
use crate::enclosure::Enclosure;
use crate::program::{Condition, Doubt, Truth};
use crate::propagate::{Errors, Passage, Propagator};
use crate::tube::Recorder;
use crate::tuning::{MOST_SETS, MOST_STRETCHES, SET_DOUBLINGS, SHORTEST_STRETCH};
use crate::{Cause, Requirement};

/// What became of a piece.
pub(super) struct Attempt {
    pub(super) recorder: Recorder,
    /// There is none if the claim holds for all runs from the piece.
    pub(super) failure: Option<Failure>,
    pub(super) errors: Errors,
}

/// Where an attempt ended.
#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub(super) cause: Cause,
    /// In periods.
    pub(super) time: f64,
    /// The center of the last set.
    pub(super) state: Vec<f64>,
    /// How far that set reaches out of a requirement; infinite for other causes.
    pub(super) miss: f64,
    /// How much of that each initial symbol makes.
    pub(super) gradient: Vec<f64>,
    /// The errors of the requirement's own evaluation, as in [`Errors::blame`].
    blame: Vec<f64>,
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self { cause, time: 0.0, state: Vec::new(), miss: f64::INFINITY, gradient: Vec::new(), blame: Vec::new() }
    }
}

impl Failure {
    /// Gives a failure that has no place yet the place of this set.
    fn placed(self, time: f64, states: &[Form]) -> Self {
        if self.state.is_empty() {
            Self { time, state: states.iter().map(Form::center).collect(), ..self }
        } else {
            self
        }
    }
}

impl Attempt {
    /// A set is *swollen* once some state has a larger radius than `swollen_radii` gives for it.
    pub(super) fn of(problem: &Problem<'_>, piece: &Piece, swollen_radii: &[f64]) -> Self {
        let (cut, has_merged) = Self::follow(problem, piece, swollen_radii, true);
        if cut.failure.is_none() || !has_merged {
            return cut;
        }
        // Merged sets are boxes, which may lose more than it costs not to cut at small jumps at all.
        let (whole, _) = Self::follow(problem, piece, swollen_radii, false);
        if whole.failure.is_none() { whole } else { cut }
    }

    fn follow(problem: &Problem<'_>, piece: &Piece, swollen_radii: &[f64], cuts_at_jumps: bool) -> (Self, bool) {
        let mut propagator = Propagator::new(problem.dynamics, piece.refinements, problem.budget);
        propagator.cuts_at_jumps = cuts_at_jumps;
        let recorder = Recorder::new(problem.dynamics, problem.steps);
        let mut checker =
            Checker { problem, recorder, assumptions: Vec::new(), has_merged: false, swollen_radii, swelling: None };
        let (failure, mut errors) = match (checker.follow(piece, &mut propagator), checker.swelling) {
            // What happens to a swollen set says little about how to do better.
            (Err(_), Some((failure, errors))) => (Some(failure), errors),
            (result, _) => (result.err(), propagator.errors),
        };
        if let Some(Failure { blame, .. }) = &failure {
            errors.charge(blame, blame.iter().sum());
        }
        if checker.has_merged && piece.is_due_more_sets() {
            errors.waste += 1.0;
        }
        (Self { recorder: checker.recorder, failure, errors }, checker.has_merged)
    }
}

struct Checker<'a> {
    problem: &'a Problem<'a>,
    recorder: Recorder,
    /// Forms in the initial symbols that are at most zero for every start in the initial set.
    assumptions: Vec<Form>,
    has_merged: bool,
    swollen_radii: &'a [f64],
    /// Where a set first swelled, and the errors up to then.
    swelling: Option<(Failure, Errors)>,
}

impl Checker<'_> {
    fn follow(&mut self, piece: &Piece, propagator: &mut Propagator<'_>) -> Result<(), Failure> {
        let problem = self.problem;
        let start = Enclosure::of_box(&piece.ranges, &piece.entries);
        let membership = problem.init.condition.test(start.symbols, &start.forms, start.free);
        match membership.truth() {
            Truth::False => return Ok(()),
            Truth::Undefined => self.require(&problem.init.condition, Requirement::Always, &start, 0.0)?,
            Truth::True | Truth::Open => self.assumptions = membership.constraints(),
        }
        if !problem.budget.has_memory_for(propagator.bytes(start.free).saturating_mul(problem.budget.threads())) {
            return Err(Failure::from(Cause::Memory).placed(0.0, &start.forms));
        }
        self.visit(&start, 0)?;

        let mut sets = vec![start];
        for step in 0..problem.steps {
            if let Some(target) = problem.target() {
                sets.retain(|set| self.test(target, set).is_err());
            }
            if sets.is_empty() {
                return Ok(());
            }
            let mut next = Vec::new();
            for set in sets {
                self.period(set, step, propagator, &mut next)?;
            }
            let most = MOST_SETS << piece.refinements.min(SET_DOUBLINGS);
            self.has_merged |= next.len() > most;
            sets = propagator.merge(next, most);
            self.recorder.steps = step + 1;
            if self.swelling.is_none()
                && let Some(failure) = sets.iter().find_map(|set| self.check_size(set, step + 1).err())
            {
                if !piece.goes_on_swollen() {
                    return Err(failure);
                }
                self.swelling = Some((failure, propagator.errors.clone()));
            }
        }
        let Some((requirement, goal)) = &problem.goal else { return Ok(()) };
        sets.iter().try_for_each(|set| self.require(goal, *requirement, set, problem.steps as f64))
    }

    fn check_size(&self, set: &Enclosure, step: usize) -> Result<(), Failure> {
        match set.forms.iter().zip(self.swollen_radii).position(|(form, &most)| form.radius() > most) {
            Some(state) => Err(Failure::from(Cause::TooWide { state }).placed(step as f64, &set.forms)),
            None => Ok(()),
        }
    }

    /// Adds to `next` the sets that one set becomes in a period.
    fn period(
        &mut self,
        set: Enclosure,
        step: usize,
        propagator: &mut Propagator<'_>,
        next: &mut Vec<Enclosure>,
    ) -> Result<(), Failure> {
        let dynamics = self.problem.dynamics;
        let state = set.forms.iter().map(Form::center).collect();
        let lost = |cause: Cause| Failure { time: step as f64, state, ..cause.into() };
        for mut held in propagator.sample(set, dynamics.noise_ranges()).map_err(lost)? {
            let flowed =
                propagator.flow(&mut held, dynamics.disturbance_ranges(), 1.0, |passage| self.pass(passage, step));
            flowed
                .map_err(|failure| failure.placed(step as f64 + held.time, &held.set.forms[..dynamics.state_len()]))?;
            let end = propagator.release(held);
            if dynamics.is_discrete() {
                self.visit(&end, step + 1)?;
            }
            next.push(end);
        }
        Ok(())
    }

    /// Records and checks the states at a sample.
    fn visit(&mut self, set: &Enclosure, step: usize) -> Result<(), Failure> {
        self.recorder.record(step, 0.0, &set.ranges());
        let Some(safe) = &self.problem.always else { return Ok(()) };
        self.require(safe, Requirement::Always, set, step as f64)
    }

    /// Records and checks the states during a step of the integrator.
    fn pass(&mut self, passage: &Passage<'_>, step: usize) -> Result<(), Failure> {
        let length = passage.length().min(self.recorder.slot_length());
        for part in 0..(passage.length() / length) as usize {
            let from = part as f64 * length;
            let states = passage.over(from, from + length);
            self.recorder.record(step, passage.times()[0] + from, &states.ranges());
            if let Some(safe) = &self.problem.always
                && self.test(safe, &states).is_err()
            {
                self.bisect(safe, passage, step, [from, from + length])?;
            }
        }
        Ok(())
    }

    /// Halves a stretch of time on which `safe` is undecided, until it holds on every part or fails at an instant.
    fn bisect(&self, safe: &Condition, passage: &Passage<'_>, step: usize, stretch: [f64; 2]) -> Result<(), Failure> {
        let time = |offset: f64| step as f64 + passage.times()[0] + offset;
        let mut undecided = vec![stretch];
        let mut count = 0;
        while let Some([from, to]) = undecided.pop() {
            let middle = 0.5 * (from + to);
            self.require(safe, Requirement::Always, &passage.over(middle, middle), time(middle))?;
            count += 2;
            let is_last = to - from <= SHORTEST_STRETCH * passage.length() || count >= MOST_STRETCHES;
            for half in [[middle, to], [from, middle]] {
                match self.require(safe, Requirement::Always, &passage.over(half[0], half[1]), time(middle)) {
                    Ok(()) => {}
                    Err(failure) if is_last => return Err(failure),
                    Err(_) => undecided.push(half),
                }
            }
            if self.problem.budget.is_exhausted() {
                return Err(Cause::Stopped.into());
            }
        }
        Ok(())
    }

    fn test(&self, condition: &Condition, set: &Enclosure) -> Result<(), Doubt> {
        condition.test(set.symbols, &set.forms, set.free).prove(&self.assumptions)
    }

    fn require(
        &self,
        condition: &Condition,
        requirement: Requirement,
        set: &Enclosure,
        time: f64,
    ) -> Result<(), Failure> {
        let test = condition.test(set.symbols, &set.forms, set.free);
        test.prove(&self.assumptions).map_err(|Doubt { excess, undefined }| {
            let cause = undefined.map_or(Cause::Undecided(requirement), Cause::Undefined);
            let miss = if undefined.is_some() { f64::INFINITY } else { set.symbols.range(&excess).upper };
            let gradient = (0..set.symbols.initial()).map(|symbol| excess.term(symbol)).collect();
            let mut errors = Errors::default();
            let own_error = set.symbols.truncated(&excess, set.free).error();
            errors.charge(&test.blame(), if undefined.is_some() { 1.0 } else { own_error / excess.radius() });
            Failure { miss, gradient, blame: errors.blame, ..cause.into() }.placed(time, &set.forms)
        })
    }
}
