//! Bounds on every variable, layer by layer.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use amn_circuit::Circuit;
use amn_core::{Budget, Interval};

use super::ascent::Ascent;
use super::ball::Ball;
use super::extrema::Extrema;
use super::inference::{Inference, Justification};
use super::lanes::{MAX_WIDTH, batch_width};
use super::region::Region;
use super::sweep::Seed;
use super::system::{Kind, System, is_bounded};
use super::workspace::Workspace;
use crate::memory::Memory;
use crate::{pool, tuning};

/// How hard to work on each bound.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort<'a> {
    /// When to stop early. The bounds are valid all the same.
    pub(crate) budget: &'a Budget,
    /// How many threads may share a large layer.
    pub(crate) threads: usize,
    /// Steps of slope optimisation; 0 for plain back-substitution.
    pub(crate) steps: usize,
}

/// What came of bounding a circuit over its box.
#[derive(Debug)]
pub(crate) enum Root {
    /// Its bounds. Some may be infinite.
    Bounded(Region),
    /// It holds no point.
    Empty,
    /// The inputs are in no box that floats can work with.
    NoBox,
    OutOfMemory,
    /// The budget ran out.
    Stopped,
}

/// Why bounding did not get through all layers.
enum Halt {
    Empty,
    Stopped,
}

impl Workspace {
    /// Bounds a circuit over the ranges of its inputs. `outputs` are its variables that the caller will ask about.
    pub(crate) fn bound_circuit(
        &mut self,
        circuit: &Circuit,
        outputs: &[usize],
        effort: Effort,
        tuning: &'static tuning::Relaxation,
        memory: &Memory,
    ) -> Root {
        let inputs = circuit.input_ranges();
        if inputs.iter().any(|range| range.is_empty()) {
            return Root::Empty;
        } else if !inputs.iter().all(|&range| is_bounded(range)) {
            return Root::NoBox;
        }
        let Some(mut system) = System::new(circuit, outputs, self.records(), tuning, memory) else {
            return Root::OutOfMemory;
        };
        // A certificate has no step for a ball's direct bound.
        system.ball = Ball::around_inputs(circuit).filter(|_| !self.records()).map(Arc::new);
        let mut region = Region::unbounded(system, inputs);
        if !memory.has_room_for(region.bytes() + (effort.threads + 1) * Self::bytes_for(&region)) {
            return Root::OutOfMemory;
        }
        let mut extrema = Extrema::new(circuit);
        match self.bound_afresh(&mut region, effort, |own, region, layer| extrema.narrow_layer(own, region, layer)) {
            Ok(()) => Root::Bounded(region),
            Err(Halt::Empty) => Root::Empty,
            Err(Halt::Stopped) => Root::Stopped,
        }
    }

    /// Bounds every open unit anew, after the region has shrunk; false if it proves empty.
    pub(crate) fn tighten(&mut self, region: &mut Region, effort: Effort) -> bool {
        self.tighten_layers(region, 0..region.system.layers.len(), effort)
    }

    /// [`Workspace::tighten`] on some of the layers.
    pub(crate) fn tighten_layers(&mut self, region: &mut Region, layers: Range<usize>, effort: Effort) -> bool {
        self.input_planes.reset(region);
        let is_deciding = region.mark_deciding_rows();
        let every_row = self.takes_shortcuts(region, effort);
        // An operand's sign often follows from those of its terms, which back-substitution forgets. A checker would
        // need the row as the circuit has it.
        let uses_intervals = region.is_curved() && !(self.records() && region.system.ancestor.is_some());
        for layer in layers {
            if uses_intervals && !self.bound_by_intervals(region, layer, &is_deciding) {
                return false;
            }
            if !self.tighten_layer(region, layer, effort, |row| every_row || is_deciding.get(row) == Some(&true)) {
                return false;
            }
        }
        true
    }

    /// As [`Workspace::tighten`], but also takes the slacks anew from the bounds, if the region was never reduced.
    ///
    /// Slacks are in proportion to the magnitudes at which they were taken. Over a large box those can grow
    /// exponentially along an unstable loop, or be infinite near a pole, and would drown the bounds of every part of it.
    pub(crate) fn tighten_with_new_slacks(&mut self, region: &mut Region, effort: Effort) -> bool {
        if region.system.ancestor.is_some() {
            return self.tighten(region, effort);
        }
        !matches!(self.bound_afresh(region, effort, |_, _, _| ()), Err(Halt::Empty))
    }

    /// How much a row moves per unit of each input, if the last tightening found that out.
    pub(crate) fn sensitivities(&self, row: usize) -> Option<impl Iterator<Item = f64> + Clone + '_> {
        let planes = Some(&self.input_planes).filter(|planes| planes.has(row))?;
        let (below, above) = (planes.slopes_and_least(row, 0).0, planes.slopes_and_least(row, 1).0);
        Some(below.iter().zip(above).map(|(below, above)| 0.5 * (below.abs() + above.abs())))
    }

    /// Sets the slacks and bounds of a circuit's own rows.
    fn bound_afresh(
        &mut self,
        region: &mut Region,
        effort: Effort,
        mut after_layer: impl FnMut(&mut Self, &mut Region, usize),
    ) -> Result<(), Halt> {
        let tuning = region.system.tuning;
        let is_small = region.cost() <= tuning.small_cost && region.variables() <= tuning.small_variables;
        // Along a deep chain, interval arithmetic explodes even where the true values shrink.
        let every_row = is_small || (region.is_deep() && region.inputs() <= tuning.tracked_inputs);
        let mut is_deciding = region.mark_deciding_rows();
        is_deciding.resize(region.variables(), false);
        region.system.outputs.iter().for_each(|&row| is_deciding[row as usize] = true);
        self.input_planes.reset(region);
        for layer in 0..region.system.layers.len() {
            if effort.budget.is_exhausted() {
                return Err(Halt::Stopped);
            }
            let is_wanted = |row: usize| every_row || is_deciding[row];
            // Over a box, interval arithmetic is exact on the first layer, but gives no planes.
            let is_done = layer == 0 && region.ball().is_none() && !region.is_curved();
            let is_feasible =
                self.size_layer(region, layer) && (is_done || self.tighten_layer(region, layer, effort, is_wanted));
            if !is_feasible {
                return Err(Halt::Empty);
            }
            after_layer(self, region, layer);
        }
        Ok(())
    }

    /// Relaxes a layer anew, and bounds its open rows and those that are wanted; false if nothing is left.
    fn tighten_layer(
        &mut self,
        region: &mut Region,
        layer: usize,
        effort: Effort,
        is_wanted: impl Fn(usize) -> bool,
    ) -> bool {
        let mut rows = std::mem::take(&mut self.rows);
        rows.clear();
        let mut is_feasible = true;
        for variable in region.system.layer(layer) {
            match region.kind(variable) {
                Kind::Curved(index) => {
                    is_feasible &= self.relax_curve(region, variable, index as usize);
                    continue;
                }
                // Its guard may have been decided since.
                Kind::Gate(_) => is_feasible &= self.narrow_and_relax(region, variable, Interval::ALL, false),
                Kind::Input | Kind::Linear | Kind::Relu => {}
            }
            if region.is_open(variable) || is_wanted(variable) {
                rows.push(variable);
            }
        }
        is_feasible = is_feasible && self.bound_rows(region, layer, &rows, effort);
        self.rows = rows;
        is_feasible
    }

    fn bound_rows(&mut self, region: &mut Region, layer: usize, rows: &[usize], effort: Effort) -> bool {
        let tuning = region.system.tuning;
        let takes_shortcuts = self.takes_shortcuts(region, effort);
        // The first layer has no slope to optimise.
        let steps = if layer == 0 { 0 } else { effort.steps };
        let is_heavy = !takes_shortcuts && rows.len() * region.cost() * (1 + 2 * steps) > tuning.parallel_work;
        let threads = if is_heavy { effort.threads } else { 1 };
        let mut is_feasible = true;
        if threads > 1 || steps > 0 {
            for inference in self.infer_in_parallel(region, rows, Effort { steps, threads, ..effort }) {
                is_feasible &= self.infer(region, inference);
            }
            return is_feasible;
        }
        let shortcuts_below = match layer.checked_sub(tuning.substituted_layers) {
            Some(far_layer) if takes_shortcuts => region.system.layer(far_layer).start,
            _ => 0,
        };
        for batch in rows.chunks(batch_width() / 2).take_while(|_| !(is_heavy && effort.budget.is_exhausted())) {
            let bounds = self.bound_batch(region, batch, shortcuts_below);
            for (&row, range) in batch.iter().zip(ranges(&bounds)) {
                is_feasible &=
                    self.infer(region, Inference { variable: row, range, justification: Justification::Substitution });
            }
        }
        is_feasible
    }

    /// Whether passes end early, at the planes of earlier rows, so that a very long chain costs linear time.
    fn takes_shortcuts(&self, region: &Region, effort: Effort) -> bool {
        let is_very_deep = region.system.layers.len() > 2 * region.system.tuning.substituted_layers;
        is_very_deep && effort.steps == 0 && !self.records() && !self.input_planes.input_ranges().is_empty()
    }

    /// Lower bounds on each row and its negative, in neighbouring lanes.
    fn bound_batch(&mut self, region: &Region, rows: &[usize], shortcuts_below: usize) -> [f64; MAX_WIDTH] {
        let mut seeds = std::mem::take(&mut self.seeds);
        seed_both_signs(rows, &mut seeds);
        let kept = if region.ball().is_some() { region.inputs() } else { self.input_planes.input_ranges().len() };
        let mut bounds = self.lower_bounds_with_shortcuts(region, &seeds, seeds.len(), kept, shortcuts_below).bounds;
        self.input_planes.keep(rows, &self.coefficients, &bounds);
        self.raise_by_ball(region, seeds.len(), &mut bounds);
        self.seeds = seeds;
        bounds
    }

    fn infer_in_parallel(&mut self, region: &Region, rows: &[usize], effort: Effort) -> Vec<Inference> {
        let records = self.records();
        let mut batches: Vec<_> = rows.chunks(batch_width() / 2).collect();
        let threads = effort.threads.min(batches.len()).max(1);
        self.helpers.resize_with(threads.max(self.helpers.len()), Default::default);
        let mut workers: Vec<_> = self.helpers[..threads].iter_mut().map(|scratch| (scratch, Vec::new())).collect();
        let is_over = |_: &_| effort.budget.is_exhausted();
        pool::explore(&mut batches, &mut workers, is_over, |((workspace, ascent), found), batches| {
            let batch = batches.pop().unwrap_or_default();
            let bounds = match effort.steps {
                0 => workspace.bound_batch(region, batch, 0),
                steps => optimise_batch(ascent, region, batch, steps, records),
            };
            for (at, (&variable, range)) in batch.iter().zip(ranges(&bounds)).enumerate() {
                let justification = match records && effort.steps > 0 {
                    true => Justification::Multipliers([0, 1].map(|side| ascent.multipliers(region, 2 * at + side))),
                    false => Justification::Substitution,
                };
                found.push(Inference { variable, range, justification });
            }
            ControlFlow::<()>::Continue(())
        });
        let mut found: Vec<_> = workers.into_iter().flat_map(|(_, found)| found).collect();
        found.sort_unstable_by_key(|inference| inference.variable);
        found
    }
}

impl Region {
    /// Marks the rows that open gates compare and that open curves read. It is empty if there are no such units.
    fn mark_deciding_rows(&self) -> Vec<bool> {
        if self.system.gates.is_empty() && !self.is_curved() {
            return Vec::new();
        }
        let mut is_deciding = vec![false; self.variables()];
        for variable in self.open().filter(|&variable| self.kind(variable) != Kind::Relu) {
            self.deciding_rows(variable).into_iter().for_each(|row| is_deciding[row] = true);
        }
        is_deciding
    }
}

/// As [`Workspace::bound_batch`], with optimised slopes.
fn optimise_batch(
    ascent: &mut Ascent,
    region: &Region,
    rows: &[usize],
    steps: usize,
    records: bool,
) -> [f64; MAX_WIDTH] {
    let mut seeds = Vec::new();
    seed_both_signs(rows, &mut seeds);
    ascent.load(region, seeds.len(), records);
    for seed in &seeds {
        // Past zero a ReLU is decided, and its bound no longer matters.
        let enough = if region.kind(seed.variable) == Kind::Relu { 0.0 } else { f64::INFINITY };
        ascent.aim(seed.lane, enough, region.system.tuning.slope_rate);
    }
    ascent.climb(region, &seeds, steps)
}

fn seed_both_signs(rows: &[usize], seeds: &mut Vec<Seed>) {
    seeds.clear();
    for (at, &variable) in rows.iter().enumerate() {
        seeds.extend([Seed { variable, lane: 2 * at, weight: 1.0 }, Seed { variable, lane: 2 * at + 1, weight: -1.0 }]);
    }
}

/// The ranges that lower bounds on rows and their negatives give.
fn ranges(bounds: &[f64]) -> impl Iterator<Item = Interval> {
    bounds.chunks_exact(2).map(|sides| Interval::new(sides[0], -sides[1]))
}
