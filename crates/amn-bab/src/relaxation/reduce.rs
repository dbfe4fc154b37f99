//! Elimination of decided units.
//!
//! Over a region, a decided unit is linear or constant, so it can be substituted into the rows that read it.
//! What remains has one row per open unit, gives the same bounds, and serves every part of the region. Deep in a
//! search it is a small fraction of the network.

use std::sync::Arc;

use amn_core::Interval;
use pulp::Simd;

use super::lanes::{Job, Lanes, MAX_WIDTH, View, batch_width, dispatch, stride_for};
use super::region::{Phase, Region, State};
use super::sweep::{Rule, Seed, Sums};
use super::system::{DROPPED, Gate, Kind, System, magnitude, slack_for};
use super::workspace::Workspace;
use crate::memory::Memory;

#[derive(Default)]
pub(super) struct Scratch {
    /// Each old variable's place in the new system, or `DROPPED`.
    places: Vec<u32>,
    /// The new variables that the batch at hand reads, and for each the lanes that do, as bits.
    columns: Vec<u32>,
    readers: Vec<u32>,
    /// For each row of the batch: its bias, the error in its numbers, and its size.
    biases: [f64; MAX_WIDTH],
    errors: [f64; MAX_WIDTH],
    sizes: [f64; MAX_WIDTH],
}

/// What a reduction keeps besides the open units, and when it is given up.
#[derive(Clone, Copy)]
struct Terms<'a> {
    outputs: &'a [usize],
    /// The passing units before this variable stay.
    passing_below: usize,
    most_products: usize,
    memory: &'a Memory,
}

impl Workspace {
    /// The same region on a system without its decided units, its fixed inputs, and the outputs that are not listed.
    /// It is the region as it was where that would not fit in memory, or has unbounded rows.
    pub(crate) fn reduce(&mut self, region: &Region, outputs: &[usize], memory: &Memory) -> Region {
        let terms = Terms { outputs, passing_below: 0, most_products: usize::MAX, memory };
        self.try_to_reduce(region, terms).unwrap_or_else(|| region.clone())
    }

    /// Like [`Workspace::reduce`], but keeps linear units where that makes passes cheaper: behind many inputs,
    /// a narrow layer is a factorisation that is not worth multiplying out.
    pub(crate) fn reduce_sparingly(&mut self, region: &Region, outputs: &[usize], memory: &Memory) -> Region {
        let terms = Terms { outputs, passing_below: region.variables(), most_products: usize::MAX, memory };
        let Some(mut best) = self.try_to_reduce(region, terms) else { return region.clone() };
        for kept_layers in [1, 0] {
            let passing_below = best.layers().take(kept_layers).last().map_or(0, |rows| rows.end);
            let most_products = (best.system.tuning.hopeless_growth * best.cost() as f64) as usize;
            match self.try_to_reduce(&best, Terms { passing_below, most_products, ..terms }) {
                Some(other) if other.cost() < best.cost() => best = other,
                Some(_) => {}
                None => break,
            }
        }
        best
    }

    fn try_to_reduce(&mut self, region: &Region, terms: Terms) -> Option<Region> {
        let old = &*region.system;
        let variables = self.choose_survivors(region, terms);
        let place = |places: &[u32], variable: u32| places.get(variable as usize).copied().unwrap_or(DROPPED);
        let mut new = System::with_room_for(variables, old);
        new.outputs = old.outputs.iter().map(|&output| place(&self.reduction.places, output)).collect();
        let survivors = (0..old.variables()).filter(|&variable| self.reduction.places[variable] != DROPPED);
        let mut states = Vec::with_capacity(variables);
        states.extend(survivors.map(|variable| region.states[variable]));
        for input in (0..old.inputs).filter(|&input| self.reduction.places[input] != DROPPED) {
            new.push_variable(Kind::Input, old.origins[input], 0.0, 0.0);
        }
        new.inputs = new.variables();

        let mut envelopes = Vec::new();
        let mut survivors = std::mem::take(&mut self.rows);
        for layer in 0..old.layers.len() {
            survivors.clear();
            survivors.extend(old.layer(layer).filter(|&variable| self.reduction.places[variable] != DROPPED));
            let first_panel = new.panels.len();
            // A layer's curved variables come after its rows.
            let rows = survivors.partition_point(|&variable| !matches!(old.kinds[variable], Kind::Curved(_)));
            for batch in survivors[..rows].chunks(batch_width()) {
                self.eliminate(region, batch);
                self.push_panels(&mut new, batch.len());
                let is_bounded = self.push_variables(&mut new, region, batch, variables);
                // A vector that grows holds its old and its new storage for a moment.
                if !is_bounded || new.products > terms.most_products || !terms.memory.has_room_for(3 * new.bytes()) {
                    return None;
                }
            }
            for &variable in &survivors[rows..] {
                let Kind::Curved(index) = old.kinds[variable] else { unreachable!("rows come first") };
                let curve = region.curve(index).renumbered(|operand| place(&self.reduction.places, operand));
                new.push_curved(curve, old.origins[variable], first_panel);
                envelopes.push(region.envelopes[index as usize]);
            }
            if !survivors.is_empty() {
                new.layers.push(first_panel..new.panels.len());
            }
        }
        self.rows = survivors;
        new.ancestor = Some(region.clone());
        Some(Region { system: Arc::new(new), states, envelopes })
    }

    /// Numbers the variables that stay, and counts them.
    fn choose_survivors(&mut self, region: &Region, terms: Terms) -> usize {
        const STAYS: u32 = 0;
        let stays = |(variable, state): (usize, &State)| match (region.kind(variable), state.phase) {
            // An input that is fixed to a decimal has the floats on either side as its bounds.
            (Kind::Input, _) => state.range.lower.next_up() < state.range.upper,
            (_, Phase::Open) => true,
            (Kind::Linear | Kind::Relu, Phase::Passing) => state.has_direct_bounds || variable < terms.passing_below,
            (Kind::Gate(_) | Kind::Curved(_), Phase::Passing) | (_, Phase::Blocked) => false,
        };
        let places = &mut self.reduction.places;
        places.clear();
        places.extend(region.states.iter().enumerate().map(|state| if stays(state) { STAYS } else { DROPPED }));
        terms.outputs.iter().filter_map(|&output| region.output(output)).for_each(|row| places[row] = STAYS);
        if !region.system.gates.is_empty() || region.is_curved() {
            region.open().flat_map(|variable| region.deciding_rows(variable)).for_each(|row| places[row] = STAYS);
        }
        let mut count = 0;
        for place in places.iter_mut().filter(|place| **place == STAYS) {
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
        self.sweep.seed(region.variables(), stride, &self.seeds);
        self.coefficients.shape(region.variables(), stride);
        dispatch(stride, Batch { region, workspace: self });
    }

    /// Appends the panels of the eliminated rows, as few as their zeros allow.
    fn push_panels(&mut self, system: &mut System, lanes: usize) {
        let Scratch { columns, readers, .. } = &mut self.reduction;
        let is_dense = columns.len() <= system.tuning.dense_columns;
        let nonzero_lanes = |weights: &[f64]| weights.iter().rev().fold(0, |bits, &w| bits << 1 | u32::from(w != 0.0));
        readers.clear();
        readers.extend((0..columns.len()).map(|at| match is_dense {
            true => u32::MAX,
            false => nonzero_lanes(self.coefficients.row(at)),
        }));
        let read_by = |group: u32| readers.iter().filter(|&&reader| reader & group != 0).count();
        let mut first = 0;
        while first < lanes {
            // The lanes from `first` to `end` make one panel.
            let (mut group, mut end) = if is_dense { (u32::MAX, lanes) } else { (1 << first, first + 1) };
            let mut width = read_by(group);
            while end < lanes {
                let merged = read_by(group | 1 << end);
                if !system.is_worth_merging(end - first, width, read_by(1 << end), merged) {
                    break;
                }
                (group, end, width) = (group | 1 << end, end + 1, merged);
            }
            let (row, column, weights) = (system.variables(), system.columns.len(), system.weights.len());
            system.push_panel(row + first..row + end, column..column + width, weights);
            system.weights.resize(weights + (end - first) * width, 0.0);
            let block = &mut system.weights[weights..];
            for (column, at) in (0..columns.len()).filter(|&at| readers[at] & group != 0).enumerate() {
                system.columns.push(columns[at]);
                for (row, &weight) in self.coefficients.row(at)[first..end].iter().enumerate() {
                    block[row * width + column] = weight;
                }
            }
            first = end;
        }
    }

    /// Appends the variables of the eliminated rows to a system that will have so many; false if one is unbounded.
    fn push_variables(&self, system: &mut System, region: &Region, rows: &[usize], variables: usize) -> bool {
        let Scratch { places, biases, errors, sizes, .. } = &self.reduction;
        rows.iter().enumerate().all(|(lane, &row)| {
            let kind = match region.kind(row) {
                // An open gate's compared row stays, and only open gates do.
                Kind::Gate(gate) => {
                    let gate = region.system.gates[gate as usize];
                    system.push_gate(Gate { compared: places[gate.compared as usize], ..gate })
                }
                kind @ (Kind::Input | Kind::Linear | Kind::Relu | Kind::Curved(_)) => kind,
            };
            let slack = errors[lane] + slack_for(variables, sizes[lane] + magnitude(region.range(row)));
            system.push_variable(kind, region.system.origins[row], biases[lane], slack);
            slack.is_finite()
        })
    }
}

struct Batch<'a> {
    region: &'a Region,
    workspace: &'a mut Workspace,
}

impl Job for Batch<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Workspace { sweep, coefficients, reduction, .. } = self.workspace;
        reduction.columns.clear();
        let mut rule = Elimination::<S, N> {
            states: &self.region.states,
            places: &reduction.places,
            columns: &mut reduction.columns,
            weights: coefficients.view(simd),
            size: Lanes::splat(simd, 0.0),
        };
        let sums = sweep.run(simd, &self.region.system, &mut rule);
        sums.constant.write(&mut reduction.biases);
        sums.safe_allowance().write(&mut reduction.errors);
        (rule.size + sums.constant.abs()).write(&mut reduction.sizes);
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
    /// Makes a variable a column if it stays, and tells whether it does.
    #[inline(always)]
    fn keeps(&mut self, variable: usize, lambda: Lanes<S, N>) -> bool {
        if self.places[variable] == DROPPED {
            return false;
        }
        self.weights.set(self.columns.len(), lambda);
        self.columns.push(self.places[variable]);
        self.size = self.size.plus(magnitude(self.states[variable].range), lambda.abs());
        true
    }

    /// Keeps a variable without a row, or else takes it for a constant and its width for an error.
    #[inline(always)]
    fn keep_or_fix(&mut self, variable: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) {
        if !self.keeps(variable, lambda) {
            let range: Interval = self.states[variable].range;
            sums.constant = sums.constant.plus(range.lower, lambda);
            sums.allowance = sums.allowance.plus(range.width(), lambda.abs());
        }
    }
}

impl<S: Simd, const N: usize> Rule<S, N> for Elimination<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, _: &mut Sums<S, N>) -> Option<Lanes<S, N>> {
        let is_substituted = !self.keeps(variable, lambda) && self.states[variable].phase == Phase::Passing;
        if is_substituted { Some(lambda) } else { None }
    }

    #[inline(always)]
    fn curve(
        &mut self,
        variable: usize,
        _: usize,
        lambda: Lanes<S, N>,
        sums: &mut Sums<S, N>,
    ) -> Option<[Lanes<S, N>; 2]> {
        self.keep_or_fix(variable, lambda, sums);
        None
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) {
        self.keep_or_fix(variable, lambda, sums);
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
    fn with_room_for(variables: usize, old: &Self) -> Self {
        Self {
            kinds: Vec::with_capacity(variables),
            origins: Vec::with_capacity(variables),
            biases: Vec::with_capacity(variables),
            slacks: Vec::with_capacity(variables),
            layers: Vec::with_capacity(old.layers.len()),
            panels: Vec::with_capacity(old.panels.len().min(variables)),
            columns: Vec::with_capacity(old.columns.len()),
            weights: Vec::with_capacity(old.weights.len().min(variables * variables / 2)),
            ball: old.ball.clone(),
            unreduced_variables: old.unreduced_variables,
            ..Self::empty(old.tuning)
        }
    }
}
