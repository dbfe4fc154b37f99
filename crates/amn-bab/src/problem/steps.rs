//! What the searches over a box derive, as steps of a certificate.

use amn_core::{Rational, Relation};
use amn_proof::encode::{Steps, Subject};

use super::goal::Goal;
use crate::proof::{Recorder, Slot};
use crate::relaxation::{Curve, Inference, Justification, Kind, Multiplier, Region, Workspace};

/// What a variable's range in a region speaks of.
fn subject(region: &Region, variable: usize) -> Subject {
    match region.kind(variable) {
        Kind::Input | Kind::Linear | Kind::Curved(_) => Subject::value(region.origin(variable)),
        Kind::Relu | Kind::Gate(_) => Subject::form(region.origin(variable)),
    }
}

fn listed(region: &Region, multipliers: impl IntoIterator<Item = Multiplier>) -> Vec<(Subject, f64)> {
    let subject_of = |Multiplier { variable, is_second, .. }: Multiplier| {
        let Kind::Curved(index) = region.kind(variable) else { return subject(region, variable) };
        match region.curve(index) {
            Curve::Smooth(..) | Curve::Square(_) => Subject::form(region.origin(variable)),
            Curve::Product(..) if is_second => Subject::right(region.origin(variable)),
            Curve::Product(..) => Subject::left(region.origin(variable)),
        }
    };
    multipliers.into_iter().map(|multiplier| (subject_of(multiplier), multiplier.value)).collect()
}

fn write_inference(steps: &mut Steps, region: &Region, Inference { variable, range, justification }: Inference) {
    let subject = subject(region, variable);
    match justification {
        Justification::Row => steps.row(subject, range.lower, range.upper),
        Justification::Substitution => steps.substitute(subject, range.lower, range.upper),
        Justification::Multipliers([lower, upper]) => {
            steps.bound(subject, false, range.lower, &listed(region, lower));
            steps.bound(subject, true, range.upper, &listed(region, upper));
        }
        Justification::Gate(lines) => steps.relax(region.origin(variable), lines.below.slope, lines.above.slope),
        Justification::Curve(curve, envelope) => {
            let (origin, below, above) = (region.origin(variable), envelope.below.slopes, envelope.above.slopes);
            match curve {
                Curve::Smooth(..) | Curve::Square(_) => steps.relax(origin, below[0], above[0]),
                Curve::Product(..) => steps.relax_product(origin, below, above),
            }
        }
    }
}

impl Recorder<'_> {
    /// Takes down the inferences that a workspace has made about a region.
    pub(crate) fn inferences(&mut self, workspace: &mut Workspace, region: &Region) {
        self.write(|steps| workspace.take_inferences().for_each(|inference| write_inference(steps, region, inference)));
    }

    /// A lower or upper bound on a variable that follows from these multipliers.
    pub(crate) fn bound(
        &mut self,
        region: &Region,
        variable: usize,
        is_upper: bool,
        bound: f64,
        multipliers: impl IntoIterator<Item = Multiplier>,
    ) {
        self.write(|steps| steps.bound(subject(region, variable), is_upper, bound, &listed(region, multipliers)));
    }

    /// A leaf: these multipliers show that nothing is left.
    pub(crate) fn refute(&mut self, region: &Region, multipliers: impl IntoIterator<Item = Multiplier>) {
        self.write(|steps| steps.refute(&listed(region, multipliers)));
    }

    /// Splits a variable's range at a value, and returns the slots up to it and above it.
    pub(crate) fn split_range(&mut self, slot: Slot, region: &Region, variable: usize, at: f64) -> [Slot; 2] {
        let at = || Rational::from_f64(at).unwrap_or_default();
        self.write(|steps| steps.split(subject(region, variable), Relation::Le, &at()));
        self.fill(slot)
    }

    /// Branches over the formula down to its cases, and returns a slot for each of `live`, which ascend.
    /// The other cases must be excluded by the bounds.
    pub(crate) fn branch_to_cases(&mut self, slot: Slot, goal: &Goal, live: &[usize]) -> Vec<Slot> {
        let mut slots = vec![slot; live.len()];
        if !self.is_on() {
            return slots;
        }
        // Cases are in the order of their choices, so those that share the first `depth` stand together.
        let mut pending = vec![(slot, 0..goal.cases.len(), 0)];
        while let Some((slot, cases, depth)) = pending.pop() {
            let Some(first) = cases.clone().next() else {
                self.close(slot);
                continue;
            };
            if let Some(&choice) = goal.cases[first].choices.get(depth) {
                let differs = |&case: &usize| goal.cases[case].choices.get(depth) != Some(&choice);
                let end = cases.clone().find(differs).unwrap_or(cases.end);
                let [holds, fails] = self.assume(slot, choice);
                pending.extend([(holds, first..end, depth + 1), (fails, end..cases.end, depth)]);
                continue;
            }
            match live.binary_search(&first) {
                Ok(at) => slots[at] = slot,
                Err(_) => self.close(slot),
            }
            // The others repeat the first, so their refutations are not needed.
            for at in cases.skip(1).filter_map(|repeat| live.binary_search(&repeat).ok()) {
                slots[at] = self.attempt();
            }
        }
        slots
    }
}
