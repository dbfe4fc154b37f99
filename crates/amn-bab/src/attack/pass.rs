//! One batch through a program: forwards for the values, and backwards for the gradient.
//!
//! Values are those of the true graph. A jump has no slope, so the gradient takes that of a smooth step in its place.

use std::array::from_fn;
use std::mem::take;

use amn_core::Function;
use rustc_hash::FxHashMap;

use super::hinge::Hinge;
use super::linear::{Direction, LANES, Lanes, ZERO};
use super::program::{Program, Step};
use super::stand_in::{StandIn, is_jump};

pub(super) struct Pass<'a> {
    program: &'a Program,
    /// By node; empty once dropped.
    values: Vec<Vec<Lanes>>,
    /// By node; empty while it is zero.
    gradients: Vec<Vec<Lanes>>,
    /// By node, for those that jump.
    stand_ins: Vec<Option<StandIn>>,
    /// Dropped buffers by their length. Fresh memory would cost more than the arithmetic on it.
    spare: FxHashMap<usize, Vec<Vec<Lanes>>>,
}

impl<'a> Pass<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        let buffers = vec![Vec::new(); program.steps.len()];
        let stand_ins = program.steps.iter().map(|_| None).collect();
        Self { program, values: buffers.clone(), gradients: buffers, stand_ins, spare: FxHashMap::default() }
    }

    /// An entry of a node that the formula reads, after [`Self::forward`].
    pub(super) fn value(&self, node: usize, index: usize) -> &Lanes {
        &self.values[node][index]
    }

    pub(super) fn forward(&mut self, points: &[Lanes]) {
        (0..self.values.len()).for_each(|node| self.drop_values(node));
        let program = self.program;
        for (node, step) in program.steps.iter().enumerate().filter(|(_, step)| !matches!(step, Step::Skip)) {
            let mut results = self.buffer(node);
            evaluate(step, points, &self.values, &mut results);
            self.values[node] = results;
            for operand in step.operands().into_iter().filter(|&operand| program.last_use[operand] == Some(node)) {
                self.drop_values(operand);
            }
        }
    }

    /// Fits a stand-in to each jump, from how its guard varies over the present batch. Returns the number of jumps.
    pub(super) fn fit_stand_ins(&mut self) -> usize {
        let mut jumps = 0;
        for (node, step) in self.program.steps.iter().enumerate() {
            let of = |operand: usize| &self.values[operand][..];
            let guard = match *step {
                Step::Hinge { hinge, operand } if hinge.jump() != 0.0 => operand,
                Step::Mux { then, otherwise, guard } if is_jump(of(then), of(otherwise), of(guard)) => guard,
                _ => continue,
            };
            jumps += of(guard).len();
            self.stand_ins[node] = Some(StandIn::fit(of(guard)));
        }
        jumps
    }

    /// Adds `weight` times an entry to the loss of one lane.
    pub(super) fn seed(&mut self, node: usize, index: usize, lane: usize, weight: f32) {
        self.start_gradient(node);
        self.gradients[node][index][lane] += weight;
    }

    /// Writes the gradient of each lane's loss, and clears the losses. A higher temperature widens the stand-ins.
    pub(super) fn backward(&mut self, temperatures: Lanes, of_points: &mut [Lanes]) {
        of_points.fill(ZERO);
        let program = self.program;
        for (node, step) in program.steps.iter().enumerate().rev() {
            let outer = take(&mut self.gradients[node]);
            if outer.is_empty() {
                continue;
            }
            if let Step::Input(place) = *step {
                of_points[place..][..outer.len()].copy_from_slice(&outer);
            }
            step.operands().into_iter().for_each(|operand| self.start_gradient(operand));
            self.pass_back(node, &outer, temperatures);
            self.spare.entry(outer.len()).or_default().push(outer);
        }
    }

    /// Adds what a node's gradient, `outer`, gives each of its operands.
    fn pass_back(&mut self, node: usize, outer: &[Lanes], temperatures: Lanes) {
        let Self { values, gradients, stand_ins, .. } = self;
        match self.program.steps[node] {
            Step::Skip | Step::Input(_) => {}
            Step::Affine { ref terms, .. } => {
                for (map, operand) in terms {
                    map.add_product(Direction::Transposed, outer, &mut gradients[*operand]);
                }
            }
            Step::Hinge { hinge, operand } => {
                let Hinge { below, above, .. } = hinge;
                let (inputs, sums) = (&values[operand], &mut gradients[operand]);
                if below.slope != 0.0 || above.slope != 0.0 {
                    add_chained(sums, outer, |at| inputs[at].map(|x| if x <= 0.0 { below.slope } else { above.slope }));
                }
                if let Some(stand_in) = &stand_ins[node] {
                    add_chained(sums, outer, |at| {
                        stand_in.slopes(at, inputs[at], temperatures).map(|s| s * hinge.jump())
                    });
                }
            }
            Step::Mux { then, otherwise, guard } => {
                let guards = &values[guard];
                let place = |at: usize| at.min(guards.len() - 1);
                add_chained(&mut gradients[then], outer, |at| guards[place(at)].map(|z| f32::from(z <= 0.0)));
                add_chained(&mut gradients[otherwise], outer, |at| guards[place(at)].map(|z| f32::from(z > 0.0)));
                let Some(stand_in) = &stand_ins[node] else { return };
                for (at, outer) in outer.iter().enumerate() {
                    let slopes = stand_in.slopes(place(at), guards[place(at)], temperatures);
                    let (low, high, sums) = (values[then][at], values[otherwise][at], &mut gradients[guard][place(at)]);
                    *sums = from_fn(|lane| sums[lane] + outer[lane] * (high[lane] - low[lane]) * slopes[lane]);
                }
            }
            Step::Entrywise { function, operand } => {
                let (inputs, results) = (&values[operand], &values[node]);
                let slopes = |at: usize| from_fn(|lane| slope(function, inputs[at][lane], results[at][lane]));
                add_chained(&mut gradients[operand], outer, slopes);
            }
            Step::Product { left, right } => {
                add_chained(&mut gradients[left], outer, |at| values[right][at]);
                add_chained(&mut gradients[right], outer, |at| values[left][at]);
            }
        }
    }

    /// A buffer of a node's length, with any contents.
    fn buffer(&mut self, node: usize) -> Vec<Lanes> {
        let len = self.program.lens[node];
        self.spare.get_mut(&len).and_then(Vec::pop).unwrap_or_else(|| vec![ZERO; len])
    }

    fn drop_values(&mut self, node: usize) {
        let values = take(&mut self.values[node]);
        if !values.is_empty() {
            self.spare.entry(values.len()).or_default().push(values);
        }
    }

    fn start_gradient(&mut self, node: usize) {
        if self.gradients[node].is_empty() {
            self.gradients[node] = self.buffer(node);
            self.gradients[node].fill(ZERO);
        }
    }
}

fn evaluate(step: &Step, points: &[Lanes], values: &[Vec<Lanes>], results: &mut [Lanes]) {
    match *step {
        Step::Skip => {}
        Step::Input(place) => results.copy_from_slice(&points[place..][..results.len()]),
        Step::Affine { ref terms, ref bias } => {
            fill(results, |at| [bias[at]; LANES]);
            terms.iter().for_each(|(map, operand)| map.add_product(Direction::Forward, &values[*operand], results));
        }
        Step::Hinge { hinge, operand } => fill(results, |at| values[operand][at].map(|x| hinge.value(x))),
        Step::Mux { then, otherwise, guard } => fill(results, |at| {
            let guards = values[guard][at.min(values[guard].len() - 1)];
            let (low, high) = (values[then][at], values[otherwise][at]);
            from_fn(|lane| if guards[lane] <= 0.0 { low[lane] } else { high[lane] })
        }),
        Step::Entrywise { function, operand } => {
            // An infinity would turn the gradients that it meets into NaN.
            let value = |x: f32| (function.value(x.into()) as f32).clamp(f32::MIN, f32::MAX);
            fill(results, |at| values[operand][at].map(value));
        }
        Step::Product { left, right } => {
            fill(results, |at| from_fn(|lane| values[left][at][lane] * values[right][at][lane]));
        }
    }
}

fn slope(function: Function, x: f32, value: f32) -> f32 {
    // The stand-in for a staircase is the ramp.
    if function == Function::Floor { 1.0 } else { function.slope(x.into(), value.into()) as f32 }
}

#[inline(always)]
fn fill(results: &mut [Lanes], entry: impl Fn(usize) -> Lanes) {
    results.iter_mut().enumerate().for_each(|(at, result)| *result = entry(at));
}

/// The chain rule, entry by entry.
#[inline(always)]
fn add_chained(sums: &mut [Lanes], outer: &[Lanes], inner: impl Fn(usize) -> Lanes) {
    for (at, (sums, outer)) in sums.iter_mut().zip(outer).enumerate() {
        let inner = inner(at);
        *sums = from_fn(|lane| sums[lane] + outer[lane] * inner[lane]);
    }
}
