//! Goes through the steps of a refutation: what each does to the state, and why it may.

use super::circuit::Circuit;
use super::curved::{Plane, Relaxation};
use super::pass::{Item, Problem};
use super::rounded::{MAX_LANES, Rounded};
use super::row::{self, Row};
use super::state::{Fact, Lemma, State, Subject};
use super::step::{Leaf, Placed, Step};
use super::{Fault, exact, logic, outward};
use crate::decode::{Checked, require};

/// What holds on the second side of a branch.
enum Side {
    Fact(Fact),
    Lemma(usize, Lemma),
}

pub(super) struct Replay<'a> {
    state: State<'a>,
    rows: &'a [Row],
    rounded: Rounded<'a>,
    /// The second sides that are still to be refuted, each with the state to go back to.
    open: Vec<(usize, Side)>,
}

/// One end of a claim, or a leaf: the problem's bound must be above `floor`.
#[derive(Clone, Copy)]
struct Obligation<'a> {
    problem: Problem<'a>,
    floor: f64,
}

impl<'a> Obligation<'a> {
    /// That zero is above zero.
    fn of_leaf(items: &'a [Item]) -> Self {
        Self { problem: Problem { target: None, items }, floor: 0.0 }
    }
}

impl<'a> Replay<'a> {
    pub(super) fn new(circuit: &'a Circuit, rows: &'a [Row]) -> Self {
        let mut state = State::new(circuit);
        state.learn(&Fact::Clause(circuit.clauses.len() - 1, true));
        Self { state, rows, rounded: Rounded::new(rows), open: Vec::new() }
    }

    /// Takes steps on trust.
    pub(super) fn follow(&mut self, steps: &[Placed]) -> Result<(), Fault> {
        steps.iter().try_for_each(|placed| self.apply(&placed.step).map_err(|reason| placed.fault(reason)))
    }

    /// Takes steps, and fails at the first that does not follow.
    pub(super) fn verify(&mut self, mut steps: &[Placed]) -> Result<(), Fault> {
        while !steps.is_empty() {
            let (batch, rest) = steps.split_at(self.batch_len(steps));
            let (mut problems, mut floors) = (Vec::new(), Vec::new());
            if !self.state.is_contradicted() {
                for (at, placed) in batch.iter().enumerate() {
                    for Obligation { problem, floor } in self.obligations(&placed.step) {
                        problems.push(problem);
                        floors.push((at, floor));
                    }
                }
            }
            // What follows from the state before the batch also holds after some of its steps.
            let bounds = self.rounded.bound(&self.state, &problems);
            for (at, placed) in batch.iter().enumerate() {
                let mut own = floors.iter().enumerate().filter(|(_, (step, _))| *step == at).peekable();
                let is_shown =
                    own.peek().is_some() && own.all(|(lane, (_, floor))| bounds.least(lane, &self.state) > *floor);
                let justified = if is_shown { Ok(()) } else { self.justify(&placed.step) };
                justified.and_then(|()| self.apply(&placed.step)).map_err(|reason| placed.fault(reason))?;
            }
            steps = rest;
        }
        Ok(())
    }

    /// How many of the first steps fit in one pass and need none of each other's claims on units; at least 1.
    ///
    /// A leaf can only be the last, since the state after it is that of another branch.
    fn batch_len(&self, steps: &[Placed]) -> usize {
        let (mut lanes, mut shallowest) = (0, u32::MAX);
        for (at, placed) in steps.iter().enumerate().take(MAX_LANES) {
            let (depth, items) = match &placed.step {
                Step::Bound(subject, _, items) => (self.rows[subject.variable].depth, items),
                Step::Leaf(Leaf::Rounded(items)) => (0, items),
                _ => return at.max(1),
            };
            let deepest = items.iter().map(|item| self.rows[item.variable()].depth + 1).fold(depth, u32::max);
            lanes += self.obligations(&placed.step).count();
            if deepest > shallowest || lanes > MAX_LANES {
                return at;
            } else if matches!(placed.step, Step::Leaf(_)) {
                return at + 1;
            } else if depth > 0 {
                shallowest = shallowest.min(depth);
            }
        }
        steps.len().min(MAX_LANES)
    }

    /// What a step needs a backward pass to show. An end of a claim that is known already needs none.
    fn obligations<'s>(&self, step: &'s Step) -> impl Iterator<Item = Obligation<'s>> + use<'s> {
        let both = match step {
            Step::Bound(subject, claim, items) => {
                let known = self.state.hull(*subject);
                let at_least = |sign: f64, end: f64| Obligation {
                    problem: Problem { target: Some((*subject, sign)), items },
                    floor: end.next_down(),
                };
                let lower = (claim.lower > known.lower).then(|| at_least(1.0, claim.lower));
                [lower, (claim.upper < known.upper).then(|| at_least(-1.0, -claim.upper))]
            }
            Step::Leaf(Leaf::Rounded(items)) => [Some(Obligation::of_leaf(items)), None],
            _ => [None; 2],
        };
        both.into_iter().flatten()
    }

    /// Fails unless a step's claim follows from the state.
    fn justify(&mut self, step: &Step) -> Checked<()> {
        const NO_BOUND: &str = "a claimed bound does not follow";
        match step {
            _ if self.state.is_contradicted() => Ok(()),
            Step::Row(subject, claim) => require(row::implies(&self.state, self.rows, *subject, *claim), NO_BOUND),
            Step::Bound(..) => require(self.obligations(step).all(|end| self.meets(end)), NO_BOUND),
            Step::Leaf(leaf) => require(self.closes(leaf), "a branch is closed without a contradiction"),
            // These claim nothing: the checker finds what follows.
            Step::Branch(_)
            | Step::Lemma(..)
            | Step::Propagate(_)
            | Step::Deduce(_)
            | Step::Relax(..)
            | Step::RelaxGate(..) => Ok(()),
        }
    }

    fn closes(&mut self, leaf: &Leaf) -> bool {
        match leaf {
            Leaf::Evident => logic::contradicts_formula(&self.state),
            Leaf::OffGraph(variable) => exact::is_off_graph(&self.state, *variable),
            Leaf::Exact { multipliers, planes, through } => exact::refutes(&self.state, multipliers, planes, *through),
            Leaf::Evaluate => exact::fails_at_only_point(&self.state),
            Leaf::Rounded(items) => self.meets(Obligation::of_leaf(items)),
        }
    }

    fn meets(&mut self, Obligation { problem, floor }: Obligation) -> bool {
        self.rounded.bound(&self.state, &[problem]).least(0, &self.state) > floor
            || outward::least(&self.state, self.rows, problem) > floor
    }

    /// Changes the state as a step says. The result does not depend on whether the step was verified.
    fn apply(&mut self, step: &Step) -> Checked<()> {
        let state = &mut self.state;
        match step {
            Step::Branch(fact) => {
                self.open.push((state.mark(), Side::Fact(fact.negated())));
                state.learn(fact);
            }
            Step::Lemma(id, lemma) => {
                self.open.push((state.mark(), Side::Lemma(*id, lemma.clone())));
                lemma.iter().for_each(|fact| state.learn(&fact.negated()));
            }
            Step::Leaf(_) => {
                let Some((mark, side)) = self.open.pop() else { return Ok(()) };
                state.undo(mark);
                match side {
                    Side::Fact(fact) => state.learn(&fact),
                    Side::Lemma(id, lemma) => state.add_lemma(id, lemma),
                }
            }
            _ if state.is_contradicted() => {}
            Step::Propagate(id) => logic::propagate(state, *id)?,
            Step::Deduce(clause) => logic::deduce(state, *clause)?,
            Step::Row(subject, claim) => {
                row::measure(state, self.rows, *subject);
                state.narrow(*subject, *claim);
            }
            Step::Bound(subject, claim, _) => state.narrow(*subject, *claim),
            Step::RelaxGate(variable, slopes) => {
                // A pass pays for a gate piece by piece, so it needs no offsets.
                let [below, above] = slopes.map(|slope| Plane { slopes: [slope, 0.0], offset: f64::NAN });
                state.set_relaxation(*variable, Relaxation { below, above });
            }
            Step::Relax(variable, unit, planes) => {
                let [below, above] = **planes;
                state.set_relaxation(*variable, unit.relaxation(state, below, above));
                state.narrow(Subject::value(*variable), unit.image(state));
            }
        }
        Ok(())
    }
}

impl Placed {
    fn fault(&self, reason: String) -> Fault {
        Fault { offset: self.offset, reason }
    }
}
