//! The backward pass that every bound, reduction and gradient shares.

use std::ops::Range;

use pulp::Simd;

use super::kernels::scatter;
use super::lanes::{Lanes, Table, View};
use super::system::{PANEL_ROWS, Panel, System, UNDERFLOW};

/// An allowance beyond this means that something may have overflowed.
const MAX_ALLOWANCE: f64 = 1e100;

/// Marks of a variable: its coefficient may not be zero; its row is a term of the objective.
const READ: u8 = 1;
const SEEDED: u8 = 2;

/// One term of a lane's objective: `weight` times a variable's row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seed {
    pub(crate) variable: usize,
    pub(crate) lane: usize,
    pub(crate) weight: f64,
}

/// What a pass does with each variable's coefficient `lambda`. What it does not pass on, it adds to `sums`.
pub(super) trait Rule<S: Simd, const N: usize> {
    /// The multiplier of a unit's row, if any.
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) -> Option<Lanes<S, N>>;

    /// The multipliers of the operands of the curve with this index, if any.
    fn curve(
        &mut self,
        variable: usize,
        index: usize,
        lambda: Lanes<S, N>,
        sums: &mut Sums<S, N>,
    ) -> Option<[Lanes<S, N>; 2]>;

    /// Takes in an input's coefficient.
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>);
}

/// What a pass adds up: each lane's constant, and how far rounding may have moved it.
pub(super) struct Sums<S: Simd, const N: usize> {
    pub(super) constant: Lanes<S, N>,
    pub(super) allowance: Lanes<S, N>,
}

impl<S: Simd, const N: usize> Sums<S, N> {
    /// The proven lower bounds.
    #[inline(always)]
    pub(super) fn bound(&self) -> Lanes<S, N> {
        let bound = self.constant - self.safe_allowance();
        (self.allowance - MAX_ALLOWANCE).if_negative(bound, bound.filled(f64::NEG_INFINITY))
    }

    /// The allowance, with room for its own rounding and underflow.
    #[inline(always)]
    pub(super) fn safe_allowance(&self) -> Lanes<S, N> {
        self.allowance * (1.0 + 1e-6) + UNDERFLOW
    }
}

/// The state of a backward pass. Between passes, `coefficients`, `seeds` and `marks` are all zero.
#[derive(Default)]
pub(super) struct Sweep {
    /// Each variable's `lambda` so far.
    coefficients: Table,
    /// The objective's weights: one row for each seeded variable, at its place in `seed_rows`.
    seeds: Table,
    seed_rows: Vec<u32>,
    /// The multipliers of the panel at hand.
    multipliers: Table,
    marks: Vec<u8>,
    /// One past the highest marked variable.
    top: usize,
    /// The panels that the last pass read, last first.
    pub(super) visited: Vec<usize>,
}

/// A sweep's tables as vectors.
struct Pass<'a, S: Simd, const N: usize> {
    simd: S,
    system: &'a System,
    coefficients: View<'a, S, N>,
    seeds: View<'a, S, N>,
    seed_rows: &'a [u32],
    multipliers: View<'a, S, N>,
    /// Where the weights of each row with a multiplier start in its panel.
    row_starts: [usize; PANEL_ROWS],
    marks: &'a mut [u8],
    sums: Sums<S, N>,
}

impl Sweep {
    /// Sets the objectives of the next pass.
    #[inline(always)]
    pub(super) fn seed(&mut self, variables: usize, stride: usize, seeds: &[Seed]) {
        self.coefficients.shape(variables, stride);
        self.seeds.shape(seeds.len(), stride);
        self.multipliers.shape(PANEL_ROWS, stride);
        if self.marks.len() < variables {
            self.marks.resize(variables, 0);
            self.seed_rows.resize(variables, 0);
        }
        self.top = 0;
        for (at, seed) in seeds.iter().enumerate() {
            if std::mem::replace(&mut self.marks[seed.variable], SEEDED) == 0 {
                self.seed_rows[seed.variable] = at as u32;
            }
            self.seeds.row_mut(self.seed_rows[seed.variable] as usize)[seed.lane] += seed.weight;
            self.top = self.top.max(seed.variable + 1);
        }
    }

    /// Makes the next pass ask its rule about these variables, whether or not anything reads them.
    #[inline(always)]
    pub(super) fn include(&mut self, variables: Range<usize>) {
        self.top = self.top.max(variables.end);
        self.marks[variables].iter_mut().for_each(|mark| *mark |= READ);
    }

    /// Runs the pass. It visits only what the seeds depend on.
    #[inline(always)]
    pub(super) fn run<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        system: &System,
        rule: &mut impl Rule<S, N>,
    ) -> Sums<S, N> {
        let zero = Lanes::splat(simd, 0.0);
        let mut pass = Pass {
            simd,
            system,
            coefficients: self.coefficients.view(simd),
            seeds: self.seeds.view(simd),
            seed_rows: &self.seed_rows,
            multipliers: self.multipliers.view(simd),
            row_starts: [0; PANEL_ROWS],
            marks: &mut self.marks,
            sums: Sums { constant: zero, allowance: zero },
        };
        self.visited.clear();
        let mut panels_left = system.panels.partition_point(|panel| panel.rows.start < self.top);
        while let Some(index) = panels_left.checked_sub(1) {
            let panel = &system.panels[index];
            let marks = if panel.is_curved { pass.visit_curves(panel, rule) } else { pass.visit_rows(panel, rule) };
            if marks & READ != 0 {
                self.visited.push(index);
            }
            panels_left = index;
            if marks == 0 {
                // A row of a convolution depends on few others, and these come in runs.
                let top = marked_prefix(&pass.marks[..panel.rows.start]);
                panels_left = system.panels[..index].partition_point(|panel| panel.rows.start < top);
            }
        }
        pass.visit_inputs(rule);
        pass.sums
    }
}

impl<S: Simd, const N: usize> Pass<'_, S, N> {
    /// Moves a panel's coefficients to its columns, and returns the union of its marks.
    #[inline(always)]
    fn visit_rows(&mut self, panel: &Panel, rule: &mut impl Rule<S, N>) -> u8 {
        let (system, zero) = (self.system, Lanes::splat(self.simd, 0.0));
        let (mut live_rows, mut marks) = (0, 0);
        for variable in panel.rows.clone() {
            let mark = std::mem::take(&mut self.marks[variable]);
            if mark == 0 {
                continue;
            }
            marks |= mark;
            let mut multiplier = None;
            if mark & READ != 0 {
                multiplier = rule.unit(variable, self.coefficients.take(variable), &mut self.sums);
            }
            if mark & SEEDED != 0 {
                // A price may cancel the seed, but what was added to the constant for it still rounds.
                let by_rule = multiplier.unwrap_or(zero);
                self.sums.allowance = self.sums.allowance.plus(system.slacks[variable], by_rule.abs());
                multiplier = Some(by_rule + self.seeds.take(self.seed_rows[variable] as usize));
            }
            if let Some(multiplier) = multiplier {
                self.sums.constant = self.sums.constant.plus(system.biases[variable], multiplier);
                self.sums.allowance = self.sums.allowance.plus(system.slacks[variable], multiplier.abs());
                self.multipliers.set(live_rows, multiplier);
                self.row_starts[live_rows] = (variable - panel.rows.start) * panel.columns.len();
                live_rows += 1;
            }
        }
        if live_rows > 0 {
            let (weights, columns) = (system.weights_of(panel), system.columns_of(panel));
            let row_starts = &self.row_starts[..live_rows];
            scatter(self.simd, weights, row_starts, self.multipliers.rows, columns, self.coefficients.rows);
            for &column in columns {
                self.marks[column as usize] |= READ;
            }
        }
        marks
    }

    /// Moves a curved panel's coefficients to its operands, and returns the union of its marks.
    #[inline(always)]
    fn visit_curves(&mut self, panel: &Panel, rule: &mut impl Rule<S, N>) -> u8 {
        let mut marks = 0;
        for (variable, index) in self.system.curved_variables(panel) {
            if std::mem::take(&mut self.marks[variable]) == 0 {
                continue;
            }
            marks = READ;
            let Some(multipliers) = rule.curve(variable, index, self.coefficients.take(variable), &mut self.sums)
            else {
                continue;
            };
            let operands = self.system.curves[index].operands();
            for at in 0..2 {
                self.coefficients.set(operands[at], self.coefficients.get(operands[at]) + multipliers[at]);
                self.marks[operands[at]] |= READ;
            }
        }
        marks
    }

    #[inline(always)]
    fn visit_inputs(&mut self, rule: &mut impl Rule<S, N>) {
        let inputs = self.system.inputs;
        for first in (0..inputs).step_by(MARKS_AT_ONCE) {
            if self.marks[first..inputs].first_chunk() == Some(&[0; MARKS_AT_ONCE]) {
                continue;
            }
            for input in first..inputs.min(first + MARKS_AT_ONCE) {
                if std::mem::take(&mut self.marks[input]) != 0 {
                    rule.input(input, self.coefficients.take(input), &mut self.sums);
                }
            }
        }
    }
}

/// Unmarked variables are skipped in runs of this length, which one instruction compares.
const MARKS_AT_ONCE: usize = 32;

/// The length of the shortest prefix that holds every mark.
#[inline(always)]
fn marked_prefix(mut marks: &[u8]) -> usize {
    while let Some((rest, last)) = marks.split_last_chunk()
        && *last == [0; MARKS_AT_ONCE]
    {
        marks = rest;
    }
    marks.iter().rposition(|&mark| mark != 0).map_or(0, |last| last + 1)
}
