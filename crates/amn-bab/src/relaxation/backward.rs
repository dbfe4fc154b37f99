//! The backward pass that every bound, reduction and gradient shares.

use pulp::Simd;

use super::kernels::scatter;
use super::lanes::{Job, Lanes, MAX_WIDTH, Table, View, dispatch, stride_for};
use super::region::{Phase, Region, State};
use super::system::{PANEL_ROWS, System};

/// One term of a lane's objective: `weight` times a unit's row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seed {
    /// The unit.
    pub(crate) variable: usize,
    /// The lane.
    pub(crate) lane: usize,
    /// Its coefficient.
    pub(crate) weight: f64,
}

/// Scratch memory for passes over regions. Each thread needs its own.
#[derive(Default)]
pub(crate) struct Workspace {
    pub(super) sweep: Sweep,
    /// The last pass's coefficient of each variable, where it was asked for.
    pub(super) coefficients: Table,
    pub(super) seeds: Vec<Seed>,
    pub(super) targets: Vec<usize>,
    /// For each unit, how much its row moves with each input; see [`Workspace::influence`].
    pub(super) influence: Vec<f64>,
    pub(super) reduction: super::reduce::Scratch,
    /// Scratch for each thread that shares a large layer.
    pub(super) crew: Vec<(Self, super::Ascent)>,
    pub(super) claims: Option<Vec<super::Claim>>,
}

/// What a pass does with each variable's coefficient `lambda`.
pub(super) trait Rule<S: Simd, const N: usize> {
    /// The multiplier of a unit's row, if any. Adds to `constant` what is left over.
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>) -> Option<Lanes<S, N>>;

    /// Takes in an input's coefficient. `allowance` is subtracted from the result.
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>, allowance: &mut Lanes<S, N>);
}

const READ: u8 = 1;
const SEEDED: u8 = 2;

/// The state of a backward pass. Between passes, `sums`, `planted` and `marks` are all zero.
#[derive(Default)]
pub(super) struct Sweep {
    sums: Table,
    /// One row for each seeded variable, at its place in `plots`.
    planted: Table,
    plots: Vec<u32>,
    multipliers: Table,
    marks: Vec<u8>,
    /// The panels that the last pass read, last first.
    pub(super) visited: Vec<usize>,
    /// One past the highest seeded variable.
    top: usize,
}

/// The outcome of a pass: each lane's constant, and how far rounding may have moved its bound.
pub(super) struct Sums<S: Simd, const N: usize> {
    pub(super) constant: Lanes<S, N>,
    pub(super) allowance: Lanes<S, N>,
}

impl<S: Simd, const N: usize> Sums<S, N> {
    /// The proven lower bounds. An allowance that is huge or NaN means that something may have overflowed.
    #[inline(always)]
    pub(super) fn bound(&self) -> Lanes<S, N> {
        let bound = self.constant - self.safe_allowance();
        (self.allowance - 1e100).if_negative(bound, bound.filled(f64::NEG_INFINITY))
    }

    /// The allowance, with room for its own rounding and underflow.
    #[inline(always)]
    pub(super) fn safe_allowance(&self) -> Lanes<S, N> {
        self.allowance * (1.0 + 1e-6) + 1e-200
    }
}

impl Sweep {
    /// Prepares the next pass.
    #[inline(always)]
    pub(super) fn plant(&mut self, variables: usize, stride: usize, seeds: &[Seed]) {
        self.sums.shape(variables, stride);
        self.planted.shape(seeds.len(), stride);
        self.multipliers.shape(PANEL_ROWS, stride);
        if self.marks.len() < variables {
            self.marks.resize(variables, 0);
            self.plots.resize(variables, 0);
        }
        self.top = 0;
        for (at, seed) in seeds.iter().enumerate() {
            if std::mem::replace(&mut self.marks[seed.variable], SEEDED) == 0 {
                self.plots[seed.variable] = at as u32;
            }
            self.planted.row_mut(self.plots[seed.variable] as usize)[seed.lane] += seed.weight;
            self.top = self.top.max(seed.variable + 1);
        }
    }

    /// Makes the planted pass ask its rule about these variables, whether or not anything reads them.
    #[inline(always)]
    pub(super) fn include(&mut self, variables: std::ops::Range<usize>) {
        self.top = self.top.max(variables.end);
        self.marks[variables].iter_mut().for_each(|mark| *mark |= READ);
    }

    /// Runs the planted pass. It visits only what the seeds depend on.
    #[inline(always)]
    pub(super) fn run<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        system: &System,
        rule: &mut impl Rule<S, N>,
    ) -> Sums<S, N> {
        let mut sums: View<S, N> = self.sums.view(simd);
        let mut planted: View<S, N> = self.planted.view(simd);
        let mut multipliers: View<S, N> = self.multipliers.view(simd);
        let zero = Lanes::splat(simd, 0.0);
        let (mut constant, mut allowance) = (zero, zero);
        let mut starts = [0; PANEL_ROWS];
        self.visited.clear();
        let reached = system.panels.partition_point(|panel| panel.rows.start < self.top);
        for (index, panel) in system.panels[..reached].iter().enumerate().rev() {
            let (mut live, mut seen) = (0, false);
            for variable in panel.rows.clone() {
                let mark = std::mem::take(&mut self.marks[variable]);
                if mark == 0 {
                    continue;
                }
                seen |= mark & READ != 0;
                let mut multiplier = None;
                if mark & READ != 0 {
                    multiplier = rule.unit(variable, sums.take(variable), &mut constant);
                }
                if mark & SEEDED != 0 {
                    // A price may cancel the seed, but what was added to the constant for it still rounds.
                    allowance = allowance.plus(system.slacks[variable], multiplier.unwrap_or(zero).abs());
                    multiplier = Some(multiplier.unwrap_or(zero) + planted.take(self.plots[variable] as usize));
                }
                if let Some(multiplier) = multiplier {
                    constant = constant.plus(system.biases[variable], multiplier);
                    allowance = allowance.plus(system.slacks[variable], multiplier.abs());
                    multipliers.set(live, multiplier);
                    starts[live] = (variable - panel.rows.start) * panel.columns.len();
                    live += 1;
                }
            }
            if seen {
                self.visited.push(index);
            }
            if live > 0 {
                let columns = system.columns_of(panel);
                scatter(simd, system.weights_of(panel), &starts[..live], multipliers.rows, columns, sums.rows);
                for &column in columns {
                    self.marks[column as usize] |= READ;
                }
            }
        }
        for input in 0..system.inputs {
            if std::mem::take(&mut self.marks[input]) != 0 {
                rule.input(input, sums.take(input), &mut constant, &mut allowance);
            }
        }
        Sums { constant, allowance }
    }
}

/// The least value of `lambda * input` over its bounds, added to `constant`.
#[inline(always)]
pub(super) fn add_least<S: Simd, const N: usize>(state: &State, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>) {
    *constant = *constant + (lambda * state.range.lower).min(lambda * state.range.upper);
}

/// Replaces a unit by the line that bounds it on the side that each lane needs.
#[inline(always)]
pub(super) fn relax<S: Simd, const N: usize>(
    state: &State,
    lambda: Lanes<S, N>,
    constant: &mut Lanes<S, N>,
) -> Option<Lanes<S, N>> {
    match state.phase {
        Phase::Passing => Some(lambda),
        Phase::Blocked => None,
        Phase::Open => {
            let (positive, negative) = (lambda.positive_part(), lambda.negative_part());
            *constant = constant.plus(state.below.offset, positive).plus(state.above.offset, negative);
            Some((positive * state.below.slope).plus(state.above.slope, negative))
        }
    }
}

/// Back-substitution with the region's own lines.
struct Substitution<'a, S: Simd, const N: usize> {
    states: &'a [State],
    coefficients: View<'a, S, N>,
    recorded: usize,
}

impl<S: Simd, const N: usize> Rule<S, N> for Substitution<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>) -> Option<Lanes<S, N>> {
        if variable < self.recorded {
            self.coefficients.set(variable, lambda);
        }
        relax(&self.states[variable], lambda, constant)
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>, _: &mut Lanes<S, N>) {
        if variable < self.recorded {
            self.coefficients.set(variable, lambda);
        }
        add_least(&self.states[variable], lambda, constant);
    }
}

impl Workspace {
    /// A lower bound on each lane's objective over the region, by back-substitution.
    ///
    /// The coefficients of the first `recorded` variables are kept for [`Workspace::coefficients`].
    pub(crate) fn lower_bounds(
        &mut self,
        region: &Region,
        seeds: &[Seed],
        lanes: usize,
        recorded: usize,
    ) -> [f64; MAX_WIDTH] {
        struct Pass<'a>(&'a mut Workspace, &'a Region, usize, &'a mut [f64]);
        impl Job for Pass<'_> {
            #[inline(always)]
            fn run<S: Simd, const N: usize>(self, simd: S) {
                let Self(Workspace { sweep, coefficients, .. }, region, recorded, bounds) = self;
                let mut rule =
                    Substitution::<S, N> { states: &region.states, coefficients: coefficients.view(simd), recorded };
                sweep.run(simd, &region.system, &mut rule).bound().write(bounds);
            }
        }
        let (stride, mut bounds) = (stride_for(lanes), [0.0; MAX_WIDTH]);
        self.sweep.plant(region.variables(), stride, seeds);
        self.coefficients.reset(recorded, stride, 0.0);
        dispatch(stride, Pass(self, region, recorded, &mut bounds));
        bounds
    }

    /// A recorded variable's coefficient in each lane of the last [`Workspace::lower_bounds`].
    ///
    /// At any point, a lane's objective is at least its bound plus, for each input, `|coefficient|` times
    /// the input's distance from the end of its range that the coefficient's sign favours.
    #[inline]
    pub(crate) fn coefficients(&self, variable: usize) -> &[f64] {
        self.coefficients.row(variable)
    }
}
