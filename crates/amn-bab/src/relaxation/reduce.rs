//! Elimination of decided units.
//!
//! Over a region, a decided unit is linear or zero, so it can be substituted into the rows that read it.
//! What remains has one row per open unit, gives the same bounds, and serves every sub-region. Deep in a
//! search it is a small fraction of the network.

use std::sync::Arc;

use pulp::Simd;

use super::backward::{Rule, Seed, Sweep, Workspace};
use super::lanes::{Job, Lanes, MAX_WIDTH, Table, View, batch_width, dispatch, stride_for};
use super::region::{Phase, Region, State};
use super::system::{DROPPED, Gate, Kind, Panel, System, magnitude, worth_merging};

/// A batch that reads no more columns than this becomes one panel, zeros and all.
const DENSE_COLUMNS: usize = 64;

#[derive(Default)]
pub(super) struct Scratch {
    /// Each old variable's place in the new system, or `DROPPED`.
    places: Vec<u32>,
    /// The new variables that the current batch reads, and for each the lanes that do.
    columns: Vec<u32>,
    readers: Vec<u32>,
    results: Results,
}

struct Results {
    biases: [f64; MAX_WIDTH],
    errors: [f64; MAX_WIDTH],
    sizes: [f64; MAX_WIDTH],
}

impl Default for Results {
    fn default() -> Self {
        Self { biases: [0.0; MAX_WIDTH], errors: [0.0; MAX_WIDTH], sizes: [0.0; MAX_WIDTH] }
    }
}

/// Stops at the variables that stay, and goes through the others.
struct Elimination<'a, S: Simd, const N: usize> {
    states: &'a [State],
    places: &'a [u32],
    columns: &'a mut Vec<u32>,
    weights: View<'a, S, N>,
    size: Lanes<S, N>,
}

impl<S: Simd, const N: usize> Elimination<'_, S, N> {
    #[inline(always)]
    fn keep(&mut self, variable: usize, lambda: Lanes<S, N>) {
        self.weights.set(self.columns.len(), lambda);
        self.columns.push(self.places[variable]);
        self.size = self.size.plus(magnitude(self.states[variable].range), lambda.abs());
    }
}

impl<S: Simd, const N: usize> Rule<S, N> for Elimination<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, _: &mut Lanes<S, N>) -> Option<Lanes<S, N>> {
        if self.places[variable] != DROPPED {
            self.keep(variable, lambda);
            return None;
        }
        if self.states[variable].phase == Phase::Passing { Some(lambda) } else { None }
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>, allowance: &mut Lanes<S, N>) {
        if self.places[variable] != DROPPED {
            return self.keep(variable, lambda);
        }
        let range = self.states[variable].range;
        *constant = constant.plus(range.lower, lambda);
        *allowance = allowance.plus(range.width(), lambda.abs());
    }
}

struct Batch<'a> {
    region: &'a Region,
    sweep: &'a mut Sweep,
    weights: &'a mut Table,
    scratch: &'a mut Scratch,
}

impl Job for Batch<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Scratch { places, columns, results, .. } = self.scratch;
        columns.clear();
        let (weights, size) = (self.weights.view(simd), Lanes::splat(simd, 0.0));
        let mut rule = Elimination::<S, N> { states: &self.region.states, places, columns, weights, size };
        let sums = self.sweep.run(simd, &self.region.system, &mut rule);
        sums.constant.write(&mut results.biases);
        sums.safe_allowance().write(&mut results.errors);
        (rule.size + sums.constant.abs()).write(&mut results.sizes);
    }
}

impl Workspace {
    /// The same region on a system without its decided units, its fixed inputs, and the checks not in `checks`.
    pub(crate) fn reduce(&mut self, region: &Region, checks: impl Iterator<Item = usize>) -> Region {
        self.reduce_above(region, checks, 0)
    }

    /// Like [`Workspace::reduce`], but keeps linear units where that makes passes cheaper: behind many inputs,
    /// a narrow layer is a factorisation that is not worth multiplying out.
    pub(crate) fn reduce_sparingly(&mut self, region: &Region, checks: &[usize]) -> Region {
        let mut best = self.reduce_above(region, checks.iter().copied(), region.variables());
        for layers in [1, 0] {
            let other = self.reduce_above(
                &best,
                checks.iter().copied(),
                best.layers().take(layers).last().map_or(0, |rows| rows.end),
            );
            if other.cost() > best.cost() + best.cost() / 2 {
                break;
            } else if other.cost() < best.cost() {
                best = other;
            }
        }
        best
    }

    /// A reduction that keeps the passing units before variable `kept`.
    fn reduce_above(&mut self, region: &Region, checks: impl Iterator<Item = usize>, kept: usize) -> Region {
        let old = &*region.system;
        let variables = self.choose_survivors(region, checks, kept);
        let place = |places: &[u32], variable: u32| places.get(variable as usize).copied().unwrap_or(DROPPED);
        let mut system = System::with_capacity(variables, old);
        system.ancestor = Some(region.clone());
        system.checks = old.checks.iter().map(|&check| place(&self.reduction.places, check)).collect();
        let mut states = Vec::with_capacity(variables);
        for input in (0..old.inputs).filter(|&input| self.reduction.places[input] != DROPPED) {
            system.push_variable(Kind::Input, old.origins[input], 0.0, 0.0);
            states.push(region.states[input]);
        }
        system.inputs = states.len();

        let mut rows = std::mem::take(&mut self.targets);
        for layer in 0..old.layers.len() {
            rows.clear();
            rows.extend(old.layer(layer).filter(|&row| self.reduction.places[row] != DROPPED));
            let first_panel = system.panels.len();
            for batch in rows.chunks(batch_width()) {
                self.eliminate(region, batch);
                self.push_panels(&mut system, batch.len());
                let Scratch { places, results, .. } = &self.reduction;
                for (lane, &row) in batch.iter().enumerate() {
                    let kind = match old.kinds[row] {
                        Kind::Gate(gate) => {
                            let gate = old.gates[gate as usize];
                            system.push_gate(Gate { guard: place(places, gate.guard), ..gate })
                        }
                        kind => kind,
                    };
                    let size = results.sizes[lane] + magnitude(region.range(row));
                    let slack = results.errors[lane] + System::rounding_allowance(variables, size);
                    system.push_variable(kind, old.origins[row], results.biases[lane], slack);
                    states.push(region.states[row]);
                }
            }
            if !rows.is_empty() {
                system.layers.push(first_panel..system.panels.len());
            }
        }
        self.targets = rows;
        Region { system: Arc::new(system), states }
    }

    /// Numbers the variables that stay, and counts them.
    fn choose_survivors(&mut self, region: &Region, checks: impl Iterator<Item = usize>, kept: usize) -> usize {
        let places = &mut self.reduction.places;
        places.clear();
        places.extend(region.states.iter().zip(&region.system.kinds).map(|(state, kind)| {
            // An input that is fixed to a decimal has the floats on either side as its bounds.
            let varies = *kind == Kind::Input && state.range.lower.next_up() < state.range.upper;
            if varies || state.capped || state.phase == Phase::Open { 0 } else { DROPPED }
        }));
        for (unit, place) in places.iter_mut().enumerate().take(kept).skip(region.inputs()) {
            if region.states[unit].phase == Phase::Passing && !matches!(region.kind(unit), Kind::Gate(_)) {
                *place = 0;
            }
        }
        checks.filter_map(|check| region.check(check)).for_each(|variable| places[variable] = 0);
        if !region.system.gates.is_empty() {
            region.open().for_each(|variable| places[region.guard(variable)] = 0);
        }
        let mut count = 0;
        for place in places.iter_mut().filter(|place| **place != DROPPED) {
            *place = count;
            count += 1;
        }
        count as usize
    }

    /// Writes a batch of rows in terms of the variables that stay: one lane each, in `coefficients`.
    fn eliminate(&mut self, region: &Region, rows: &[usize]) {
        let stride = stride_for(rows.len());
        self.seeds.clear();
        self.seeds.extend(rows.iter().enumerate().map(|(lane, &variable)| Seed { variable, lane, weight: 1.0 }));
        self.sweep.plant(region.variables(), stride, &self.seeds);
        self.coefficients.shape(region.variables(), stride);
        dispatch(
            stride,
            Batch { region, sweep: &mut self.sweep, weights: &mut self.coefficients, scratch: &mut self.reduction },
        );
    }

    /// Appends the eliminated rows, in as few panels as their zeros allow.
    fn push_panels(&mut self, system: &mut System, lanes: usize) {
        let Scratch { columns, readers, .. } = &mut self.reduction;
        let dense = columns.len() <= DENSE_COLUMNS;
        readers.clear();
        readers.extend((0..columns.len()).map(|at| match dense {
            true => u32::MAX,
            false => {
                self.coefficients.row(at).iter().rev().fold(0, |mask, &weight| mask << 1 | u32::from(weight != 0.0))
            }
        }));
        let read_by = |mask: u32| readers.iter().filter(|&&reader| reader & mask != 0).count();
        let mut first = 0;
        while first < lanes {
            let (mut mask, mut end) = if dense { (u32::MAX, lanes) } else { (1 << first, first + 1) };
            let mut width = read_by(mask);
            while end < lanes {
                let merged = read_by(mask | 1 << end);
                if !worth_merging(end - first, width, read_by(1 << end), merged) {
                    break;
                }
                (mask, end, width) = (mask | 1 << end, end + 1, merged);
            }
            let (row, column, weights) = (system.kinds.len(), system.columns.len(), system.weights.len());
            system.panels.push(Panel { rows: row + first..row + end, columns: column..column + width, weights });
            system.weights.resize(weights + (end - first) * width, 0.0);
            let block = &mut system.weights[weights..];
            for (slot, at) in (0..columns.len()).filter(|&at| readers[at] & mask != 0).enumerate() {
                system.columns.push(columns[at]);
                for (row, &weight) in self.coefficients.row(at)[first..end].iter().enumerate() {
                    block[row * width + slot] = weight;
                }
            }
            first = end;
        }
    }
}

impl Region {
    /// Whether a reduction would make passes dearer. In a deep chain each row reads only the few before it,
    /// but would then read every open unit.
    pub(crate) fn fills_in(&self) -> bool {
        self.is_deep() && self.open().count().pow(2) / 2 > self.cost()
    }
}

impl System {
    /// An empty system with room for what a reduction of `old` to this many variables usually needs.
    fn with_capacity(variables: usize, old: &Self) -> Self {
        Self {
            kinds: Vec::with_capacity(variables),
            origins: Vec::with_capacity(variables),
            biases: Vec::with_capacity(variables),
            slacks: Vec::with_capacity(variables),
            layers: Vec::with_capacity(old.layers.len()),
            panels: Vec::with_capacity(old.panels.len().min(variables)),
            columns: Vec::with_capacity(old.columns.len()),
            weights: Vec::with_capacity(old.weights.len().min(variables * variables / 2)),
            ..Self::default()
        }
    }
}
