//! Bounds on every row, layer by layer.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use amn_core::Budget;

use super::ascent::Ascent;
use super::backward::{Seed, Workspace};
use super::caps::Caps;
use super::claims::{Claim, Reason};
use super::lanes::{MAX_WIDTH, batch_width};
use super::region::{Phase, Region, State};
use super::system::{Kind, MAX_MAGNITUDE, System, magnitude};
use amn_circuit::Circuit;
use amn_core::Interval;

/// Up to this many inputs, tightening records how each row moves with them.
const MAX_TRACKED_INPUTS: usize = 64;
/// Below this many multiplications, starting threads costs more than it saves.
const PARALLEL_WORK: usize = 20_000_000;
/// In systems up to this cost, linear units get back-substitution too, so that long chains stay tight.
const SMALL_SYSTEM: usize = 100_000;

/// The first step of a slope, which ranges from 0 to 1.
const SLOPE_RATE: f64 = 0.4;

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

/// How bounding a region ended.
#[derive(Debug)]
pub(crate) enum Tightening {
    /// Its bounds.
    Bounded(Region),
    /// It holds no point.
    Empty,
    /// Some bound is too large for floats, or the budget ran out.
    Failed,
}

impl Workspace {
    /// Bounds a circuit over a box. `checks` are its variables that the caller will ask about.
    pub(crate) fn bound_circuit(
        &mut self,
        circuit: &Circuit,
        inputs: &[Interval],
        checks: &[usize],
        effort: Effort,
    ) -> Tightening {
        if inputs.iter().any(|range| range.is_empty()) {
            return Tightening::Empty;
        } else if !inputs.iter().all(|&range| is_tame(range)) {
            return Tightening::Failed;
        }
        let system = System::new(circuit, checks);
        let mut states: Vec<_> = inputs.iter().map(|&range| State::passing(range)).collect();
        states.resize(system.kinds.len(), State::passing(Interval::ALL));
        let mut region = Region { system: Arc::new(system), states };
        let mut caps = Caps::new(circuit, &region);
        match self.bound_afresh(&mut region, effort, |region, layer| caps.apply(region, layer)) {
            Some(true) => Tightening::Bounded(region),
            Some(false) => Tightening::Empty,
            None => Tightening::Failed,
        }
    }

    /// As [`Workspace::tighten`], but also takes the rows' slacks anew from the bounds, if the region was never reduced.
    ///
    /// Slacks are in proportion to the magnitudes at which they were taken. Over a large box those can grow
    /// exponentially along an unstable loop, and would then drown the bounds of every part of it.
    pub(crate) fn rescale(&mut self, region: &mut Region, effort: Effort) -> bool {
        if region.system.ancestor.is_some() {
            return self.tighten(region, effort);
        }
        self.bound_afresh(region, effort, |_, _| ()) != Some(false)
    }

    /// Sets the slacks and bounds of a circuit's own rows, and tells whether any point is left. Nothing if it stops early.
    fn bound_afresh(
        &mut self,
        region: &mut Region,
        effort: Effort,
        mut after_layer: impl FnMut(&mut Region, usize),
    ) -> Option<bool> {
        let is_small = region.cost() <= SMALL_SYSTEM && region.variables() <= 2000;
        // Along a deep chain, interval arithmetic explodes even where the true values shrink.
        let every_unit = is_small || (region.is_deep() && region.inputs() <= MAX_TRACKED_INPUTS);
        let guards = region.guards();
        for layer in 0..region.system.layers.len() {
            let slacks = self.interval_layer(region, layer);
            let rows = region.system.layer(layer);
            if !rows.clone().all(|row| is_tame(region.range(row))) || effort.budget.is_exhausted() {
                return None;
            } else if rows.clone().any(|row| region.range(row).is_empty()) {
                return Some(false);
            }
            Arc::make_mut(&mut region.system).slacks[rows].copy_from_slice(&slacks);
            // Interval arithmetic is exact on the first layer.
            let wanted =
                |region: &Region, row: usize| layer > 0 && (every_unit || guards[row] || region.is_undecided(row));
            if !self.tighten_layer(region, layer, effort, wanted) {
                return Some(false);
            }
            after_layer(region, layer);
        }
        Some(true)
    }

    /// Bounds every undecided unit anew, after the region has shrunk; false if it proves empty.
    pub(crate) fn tighten(&mut self, region: &mut Region, effort: Effort) -> bool {
        self.tighten_layers(region, 0..region.system.layers.len(), effort)
    }

    /// [`Workspace::tighten`] on some of the layers.
    pub(crate) fn tighten_layers(
        &mut self,
        region: &mut Region,
        mut layers: std::ops::Range<usize>,
        effort: Effort,
    ) -> bool {
        let guards = if region.system.gates.is_empty() { Vec::new() } else { region.guards() };
        let wanted = |region: &Region, row: usize| region.is_undecided(row) || guards.get(row) == Some(&true);
        layers.all(|layer| self.tighten_layer(region, layer, effort, wanted))
    }

    /// For a row that the last plain, one-thread [`Workspace::tighten`] bounded: how much it moves per unit of
    /// each input. Nothing if there are many inputs.
    pub(crate) fn influence(&self, region: &Region, row: usize) -> Option<&[f64]> {
        let inputs = region.inputs();
        self.influence.get(row * inputs..(row + 1) * inputs).filter(|_| inputs <= MAX_TRACKED_INPUTS)
    }

    fn tighten_layer(
        &mut self,
        region: &mut Region,
        layer: usize,
        effort: Effort,
        wanted: impl Fn(&Region, usize) -> bool,
    ) -> bool {
        let mut targets = std::mem::take(&mut self.targets);
        targets.clear();
        for row in region.system.layer(layer) {
            if matches!(region.kind(row), Kind::Gate(_)) {
                region.narrow(row, Interval::ALL);
            }
            if wanted(region, row) {
                targets.push(row);
            }
        }
        let steps = if layer == 0 { 0 } else { effort.steps };
        let heavy = targets.len() * region.cost() * (1 + 2 * steps) > PARALLEL_WORK;
        let mut feasible = true;
        if heavy || steps > 0 {
            let threads = if heavy { effort.threads } else { 1 };
            for claim in self.bound_in_parallel(region, &targets, Effort { steps, threads, ..effort }) {
                feasible &= self.claim(region, claim);
            }
        } else {
            for batch in targets.chunks(batch_width() / 2) {
                let bounds = self.bound_rows(region, batch);
                batch.iter().zip(ranges(&bounds)).for_each(|(&row, range)| feasible &= self.narrow(region, row, range));
            }
        }
        self.targets = targets;
        feasible
    }

    /// Lower bounds on each row and its negative, in neighbouring lanes.
    fn bound_rows(&mut self, region: &Region, rows: &[usize]) -> [f64; MAX_WIDTH] {
        let mut seeds = std::mem::take(&mut self.seeds);
        seed_both_signs(rows, &mut seeds);
        let inputs = if region.inputs() <= MAX_TRACKED_INPUTS { region.inputs() } else { 0 };
        let bounds = self.lower_bounds(region, &seeds, seeds.len(), inputs);
        self.seeds = seeds;
        if self.influence.len() < region.variables() * inputs {
            self.influence.resize(region.variables() * inputs, 0.0);
        }
        for input in 0..inputs {
            for (&row, sides) in rows.iter().zip(self.coefficients.row(input).chunks_exact(2)) {
                self.influence[row * inputs + input] = 0.5 * (sides[0].abs() + sides[1].abs());
            }
        }
        bounds
    }
}

fn is_tame(range: Interval) -> bool {
    range.lower > -MAX_MAGNITUDE && range.upper < MAX_MAGNITUDE
}

fn seed_both_signs(rows: &[usize], seeds: &mut Vec<Seed>) {
    seeds.clear();
    for (at, &variable) in rows.iter().enumerate() {
        seeds.extend([Seed { variable, lane: 2 * at, weight: 1.0 }, Seed { variable, lane: 2 * at + 1, weight: -1.0 }]);
    }
}

fn ranges(bounds: &[f64]) -> impl Iterator<Item = Interval> {
    bounds.chunks_exact(2).map(|sides| Interval::new(sides[0], -sides[1]))
}

impl Workspace {
    fn bound_in_parallel(&mut self, region: &Region, rows: &[usize], effort: Effort) -> Vec<Claim> {
        let recording = self.claims.is_some();
        let (batches, next) = (rows.chunks(batch_width() / 2).collect::<Vec<_>>(), AtomicUsize::new(0));
        let work = |(workspace, ascent): &mut (Self, Ascent)| {
            let (mut seeds, mut found) = (Vec::new(), Vec::new());
            while let Some(batch) =
                batches.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| !effort.budget.is_exhausted())
            {
                let bounds = if effort.steps == 0 {
                    workspace.bound_rows(region, batch)
                } else {
                    seed_both_signs(batch, &mut seeds);
                    ascent.load(region, seeds.len(), recording);
                    // Past zero a ReLU is decided, and its bound no longer matters.
                    let enough =
                        |lane: usize| if region.kind(batch[lane / 2]) == Kind::Relu { 0.0 } else { f64::INFINITY };
                    (0..seeds.len()).for_each(|lane| ascent.aim(lane, enough(lane), SLOPE_RATE));
                    ascent.climb(region, &seeds, effort.steps)
                };
                for (at, (&row, range)) in batch.iter().zip(ranges(&bounds)).enumerate() {
                    let multipliers = || Reason::Multipliers([0, 1].map(|side| ascent.multipliers(2 * at + side)));
                    found.push(Claim {
                        row,
                        range,
                        reason: if recording && effort.steps > 0 { multipliers() } else { Reason::Substitution },
                    });
                }
            }
            found
        };
        let threads = effort.threads.min(batches.len()).max(1);
        self.crew.resize_with(threads.max(self.crew.len()), Default::default);
        let (own, others) = self.crew[..threads].split_at_mut(1);
        std::thread::scope(|scope| {
            let helpers: Vec<_> = others.iter_mut().map(|scratch| scope.spawn(|| work(scratch))).collect();
            let mut found = work(&mut own[0]);
            helpers.into_iter().for_each(|helper| {
                found.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            });
            found
        })
    }
}

impl Region {
    /// Whether a row's bounds can still change what its unit does.
    fn is_undecided(&self, row: usize) -> bool {
        self.states[row].phase == Phase::Open
    }

    /// Marks the variables that open gates compare.
    pub(super) fn guards(&self) -> Vec<bool> {
        let mut guards = vec![false; self.variables()];
        for (variable, kind) in self.system.kinds.iter().enumerate() {
            let state = &self.states[variable];
            if matches!(kind, Kind::Gate(_)) && (state.phase == Phase::Open || state.range == Interval::ALL) {
                guards[self.guard(variable)] = true;
            }
        }
        guards
    }
}

impl Workspace {
    /// Bounds a layer of an unreduced system by interval arithmetic, and returns its rows' slacks.
    fn interval_layer(&mut self, region: &mut Region, layer: usize) -> Vec<f64> {
        let system = region.system.clone();
        let (mut slacks, mut operands) = (Vec::new(), Vec::new());
        for panel in &system.panels[system.layers[layer].clone()] {
            operands.clear();
            operands.extend(system.columns_of(panel).iter().map(|&column| {
                let state = &region.states[column as usize];
                let value = state.value(system.kinds[column as usize]);
                [0.5 * (value.lower + value.upper), 0.5 * value.width(), magnitude(state.range)]
            }));
            for (at, row) in panel.rows.clone().enumerate() {
                let (mut centre, mut radius, mut size) = (system.biases[row], 0.0, system.biases[row].abs());
                for (weight, operand) in system.weights_of(panel)[at * operands.len()..].iter().zip(&operands) {
                    centre += weight * operand[0];
                    radius += weight.abs() * operand[1];
                    size += weight.abs() * operand[2];
                }
                // The row's own magnitude is at most the rest of its size.
                let slack = System::rounding_allowance(system.kinds.len(), 2.0 * size);
                slacks.push(slack);
                if size < MAX_MAGNITUDE {
                    let range = Interval::new(centre - radius - slack, centre + radius + slack);
                    self.claim(region, Claim { row, range, reason: Reason::Row });
                }
            }
        }
        slacks
    }
}
