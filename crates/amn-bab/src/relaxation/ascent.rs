//! Gradient ascent on the multipliers of a bound: optimised slopes, and prices for imposed constraints.
//!
//! Each lane has its own bounds and one parameter per unit. For an open ReLU that is the slope of its lower
//! line, from 0 to 1. For a row with an imposed bound it is that bound's price. Soundness rests on neither:
//! whatever multiplier `mu` comes out, the pass charges the least value of `lambda * v - mu * z` on the
//! unit's own graph, which lies at an end of its range or at the kink.

use pulp::Simd;

use super::backward::{Rule, Seed, Sweep, add_least, relax};
use super::kernels::gather;
use super::lanes::{Job, Lanes, MAX_WIDTH, Table, View, dispatch, stride_for};
use super::region::{Phase, Region, State};
use super::system::{Kind, PANEL_ROWS};
use amn_core::Interval;

/// The fields that each variable has for each lane, as successive rows of one table.
const LOWER: usize = 0;
const UPPER: usize = 1;
const CHORD: usize = 2;
const PARAMETER: usize = 3;
const FLOOR: usize = 4;
const CEILING: usize = 5;
const MOMENTUM: usize = 6;
const PEAK: usize = 7;
const LAMBDA: usize = 8;
const MEAN_ROW: usize = 9;
const MULTIPLIER: usize = 10;
const BEST_PARAMETER: usize = 11;
const FIELDS: usize = 12;

/// A batch of bounds under optimisation.
#[derive(Default)]
pub(crate) struct Ascent {
    sweep: Sweep,
    /// `FIELDS` rows for each unit.
    units: Table,
    /// Each variable's value at the minimiser of the last pass.
    values: Table,
    /// Each input's coefficient in the last pass, and its mean value over the passes.
    input_coefficients: Table,
    mean_inputs: Table,
    rows: Table,
    /// What a parameter of 1 is worth as a price, for each variable; 0 where none is imposed.
    scales: Vec<f64>,
    goals: [f64; MAX_WIDTH],
    inputs: usize,
    stride: usize,
    recording: bool,
    /// Each lane's step length, and its bounds in the first and the last pass.
    rates: [f64; MAX_WIDTH],
    first: [f64; MAX_WIDTH],
    last: [f64; MAX_WIDTH],
    best: [f64; MAX_WIDTH],
}

impl Ascent {
    /// Starts `lanes` problems on the region's own bounds and slopes.
    ///
    /// If `recording`, each bound is that of the last pass, whose [`Ascent::multipliers`] are single-precision numbers.
    pub(crate) fn load(&mut self, region: &Region, lanes: usize, recording: bool) {
        self.recording = recording;
        let (inputs, variables, stride) = (region.inputs(), region.variables(), stride_for(lanes));
        (self.inputs, self.stride, self.goals) = (inputs, stride, [f64::NEG_INFINITY; MAX_WIDTH]);
        self.goals[..lanes].fill(f64::INFINITY);
        self.units.shape((variables - inputs) * FIELDS, stride);
        self.values.shape(variables, stride);
        self.input_coefficients.shape(inputs, stride);
        self.mean_inputs.shape(inputs, stride);
        self.rows.shape(PANEL_ROWS, stride);
        self.scales.clear();
        self.scales.resize(variables, 0.0);
        dispatch(stride, Load(self, region));
    }

    /// Has a lane take steps of about `rate`, until its bound is above `goal`.
    pub(crate) fn aim(&mut self, lane: usize, goal: f64, rate: f64) {
        (self.goals[lane], self.rates[lane]) = (goal, rate);
    }

    /// Whether a lane's last bound was below its first, which means that its steps were too long.
    pub(crate) fn overshot(&self, lane: usize) -> bool {
        self.last[lane] < self.first[lane]
    }

    /// Requires, in one lane, a linear row to lie in `range`, or an open ReLU's row on one side of zero.
    ///
    /// `scale` is the size of price to expect; it is shared by all lanes.
    pub(crate) fn impose(&mut self, variable: usize, lane: usize, range: Interval, scale: f64) {
        self.scales[variable] = scale;
        let first = (variable - self.inputs) * FIELDS;
        let mut set = |field: usize, value: &dyn Fn(f64) -> f64| {
            let entry = &mut self.units.row_mut(first + field)[lane];
            *entry = value(*entry);
        };
        set(LOWER, &|lower| lower.max(range.lower));
        set(UPPER, &|upper| upper.min(range.upper));
        set(CHORD, &|_| f64::from(range.upper > 0.0));
        set(PARAMETER, &|_| 0.0);
        set(FLOOR, &|_| if range.lower.is_finite() { f64::NEG_INFINITY } else { 0.0 });
        set(CEILING, &|_| if range.upper.is_finite() { f64::INFINITY } else { 0.0 });
    }

    /// Each unit's best parameter in one lane, to start related problems from.
    pub(crate) fn parameters(&self, lane: usize) -> Vec<f32> {
        let field = if self.last[lane] >= self.best[lane] { PARAMETER } else { BEST_PARAMETER };
        (0..self.scales.len() - self.inputs).map(|unit| self.units.row(unit * FIELDS + field)[lane] as f32).collect()
    }

    /// Starts one lane from these parameters.
    pub(crate) fn set_parameters(&mut self, lane: usize, parameters: &[f32]) {
        for (unit, &parameter) in parameters.iter().enumerate() {
            self.units.row_mut(unit * FIELDS + PARAMETER)[lane] = f64::from(parameter);
        }
    }

    /// The best proven lower bound on each lane's objective within `steps` steps.
    pub(crate) fn climb(&mut self, region: &Region, seeds: &[Seed], steps: usize) -> [f64; MAX_WIDTH] {
        dispatch(self.stride, Climb { ascent: self, region, seeds, steps });
        if self.recording { self.last } else { self.best }
    }

    /// What one lane's last recorded pass chose: the multiplier of each open ReLU, and the price of each constraint.
    pub(crate) fn multipliers(&self, lane: usize) -> Vec<(usize, f64)> {
        let chosen = (self.inputs..self.scales.len())
            .map(|unit| (unit, self.units.row((unit - self.inputs) * FIELDS + MULTIPLIER)[lane]));
        chosen.filter(|(_, multiplier)| !multiplier.is_nan()).collect()
    }

    /// A variable's coefficient in each lane's last pass.
    pub(crate) fn coefficients(&self, variable: usize) -> &[f64] {
        match variable.checked_sub(self.inputs) {
            Some(unit) => self.units.row(unit * FIELDS + LAMBDA),
            None => self.input_coefficients.row(variable),
        }
    }

    /// A unit's row, averaged over the passes' minimisers: an estimate of the relaxation's optimum.
    pub(crate) fn mean_row(&self, variable: usize) -> &[f64] {
        self.units.row((variable - self.inputs) * FIELDS + MEAN_ROW)
    }

    /// An input, averaged over the passes' minimisers.
    pub(crate) fn mean_input(&self, input: usize) -> &[f64] {
        self.mean_inputs.row(input)
    }
}

struct Load<'a>(&'a mut Ascent, &'a Region);

impl Job for Load<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let mut units: View<S, N> = self.0.units.view(simd);
        for (unit, state) in self.1.states[self.1.inputs()..].iter().enumerate() {
            let mut fields = [0.0; FIELDS];
            fields[MULTIPLIER] = f64::NAN;
            (fields[LOWER], fields[UPPER], fields[CHORD]) = (state.range.lower, state.range.upper, state.above.slope);
            if state.phase == Phase::Open {
                (fields[PARAMETER], fields[CEILING]) = (state.below.slope, 1.0);
            } else if state.capped {
                fields[CEILING] = 1.0;
            }
            for (field, &value) in fields.iter().enumerate() {
                units.set(unit * FIELDS + field, Lanes::splat(simd, value));
            }
        }
    }
}

/// How a unit takes part.
#[derive(Clone, Copy)]
enum Role {
    /// An open ReLU, which a lane may have split.
    Ramp,
    /// A linear row with a bound imposed in some lane.
    Constraint,
    /// A wide maximum or minimum, whose parameter shifts its coefficient from its row to its direct bounds.
    Capped,
    /// Anything else keeps the region's lines.
    Fixed,
}

struct Pass<'a, S: Simd, const N: usize> {
    states: &'a [State],
    kinds: &'a [Kind],
    scales: &'a [f64],
    inputs: usize,
    recording: bool,
    units: View<'a, S, N>,
    values: View<'a, S, N>,
    input_coefficients: View<'a, S, N>,
}

/// The weights of one step of Adamax, and of the running means.
#[derive(Clone, Copy)]
struct Step<S: Simd, const N: usize> {
    /// Zero in the lanes that are done, which keeps the parameters that closed them.
    rate: Lanes<S, N>,
    novelty: f64,
    /// Negative in the lanes whose last pass was not their best.
    lag: Lanes<S, N>,
}

const MOMENTUM_DECAY: f64 = 0.7;
const PEAK_DECAY: f64 = 0.95;

impl<S: Simd, const N: usize> Pass<'_, S, N> {
    #[inline(always)]
    fn role(&self, variable: usize) -> Role {
        match self.kinds[variable] {
            Kind::Relu if self.states[variable].phase == Phase::Open => Role::Ramp,
            Kind::Linear if self.scales[variable] != 0.0 => Role::Constraint,
            Kind::Linear if self.states[variable].capped => Role::Capped,
            _ => Role::Fixed,
        }
    }

    /// A multiplier or price as it is used: when recording, cut to 24 bits (Veltkamp's splitting) and kept.
    #[inline(always)]
    fn chosen(&mut self, first: usize, number: Lanes<S, N>) -> Lanes<S, N> {
        if !self.recording {
            return number;
        }
        let scaled = number * f64::from((1 << 29) + 1);
        let short = scaled - (scaled - number);
        self.units.set(first + MULTIPLIER, short);
        short
    }

    /// Gives a unit its value at the minimiser, where its row is `z`, and moves its parameter uphill.
    #[inline(always)]
    fn advance(&mut self, variable: usize, z: Lanes<S, N>, step: Step<S, N>) {
        let (first, state) = ((variable - self.inputs) * FIELDS, &self.states[variable]);
        let lambda = self.units.get(first + LAMBDA);
        let role = self.role(variable);
        if matches!(role, Role::Fixed) {
            let (above, below) =
                (z * state.above.slope + state.above.offset, z * state.below.slope + state.below.offset);
            return self.values.set(variable, lambda.if_negative(above, below));
        }
        let (lower, upper) = (self.units.get(first + LOWER), self.units.get(first + UPPER));
        let parameter = self.units.get(first + PARAMETER);
        self.units.set(first + BEST_PARAMETER, step.lag.if_negative(self.units.get(first + BEST_PARAMETER), parameter));
        // A price rises with the amount by which its bound is broken.
        let mut gradient = z - parameter.if_positive(upper, parameter.if_negative(lower, z.max(lower).min(upper)));
        let mut value = z;
        if matches!(role, Role::Ramp) {
            let (chord, open) = (self.units.get(first + CHORD), lower * upper);
            value = open.if_negative(lambda.if_negative(chord * (z - lower), parameter * z), chord * z);
            gradient = open.if_negative(lambda.positive_part() * z, gradient);
        }
        if matches!(role, Role::Capped) {
            let excess = lambda.if_negative(upper, lower) - z;
            (value, gradient) = (parameter.mul_add(excess, z), lambda * excess);
        }
        self.values.set(variable, value);
        let momentum = (self.units.get(first + MOMENTUM) * MOMENTUM_DECAY).plus(1.0 - MOMENTUM_DECAY, gradient);
        let peak = (self.units.get(first + PEAK) * PEAK_DECAY).max(gradient.abs());
        let moved = step.rate.mul_add(momentum / (peak + 1e-300), parameter);
        self.units
            .set(first + PARAMETER, moved.max(self.units.get(first + FLOOR)).min(self.units.get(first + CEILING)));
        self.units.set(first + MOMENTUM, momentum);
        self.units.set(first + PEAK, peak);
        let mean = self.units.get(first + MEAN_ROW);
        self.units.set(first + MEAN_ROW, mean.plus(step.novelty, z - mean));
    }
}

impl<S: Simd, const N: usize> Rule<S, N> for Pass<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>) -> Option<Lanes<S, N>> {
        let first = (variable - self.inputs) * FIELDS;
        self.units.set(first + LAMBDA, lambda);
        let role = self.role(variable);
        if matches!(role, Role::Fixed) {
            return relax(&self.states[variable], lambda, constant);
        }
        let (lower, upper) = (self.units.get(first + LOWER), self.units.get(first + UPPER));
        let parameter = self.units.get(first + PARAMETER);
        let price =
            if matches!(role, Role::Capped) { parameter * lambda * -1.0 } else { parameter * self.scales[variable] };
        if !matches!(role, Role::Ramp) {
            let mu = lambda + self.chosen(first, price);
            *constant = *constant + ((lambda - mu) * lower).min((lambda - mu) * upper);
            return Some(mu);
        }
        let (chord, open) = (self.units.get(first + CHORD), lower * upper);
        let mu = open.if_negative(lambda * lambda.if_negative(chord, parameter), lambda.mul_add(chord, price));
        let mu = self.chosen(first, mu);
        // The region's range holds zero inside, so in every lane `lower <= 0 <= upper`.
        *constant = *constant + ((lambda.filled(0.0) - mu) * lower).min((lambda - mu) * upper).negative_part();
        Some(mu)
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, constant: &mut Lanes<S, N>, _: &mut Lanes<S, N>) {
        let range = self.states[variable].range;
        add_least(&self.states[variable], lambda, constant);
        self.input_coefficients.set(variable, lambda);
        self.values.set(variable, lambda.if_negative(lambda.filled(range.upper), lambda.filled(range.lower)));
    }
}

struct Climb<'a> {
    ascent: &'a mut Ascent,
    region: &'a Region,
    seeds: &'a [Seed],
    steps: usize,
}

impl Job for Climb<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self { ascent, region, seeds, steps } = self;
        let (system, stride) = (&*region.system, ascent.stride);
        // An imposed bound has a price even where the objective does not reach.
        let priced = ascent.scales.iter().rposition(|&scale| scale != 0.0).map_or(system.inputs, |last| last + 1);
        let mut pass = Pass::<S, N> {
            states: &region.states,
            kinds: &system.kinds,
            scales: &ascent.scales,
            inputs: system.inputs,
            recording: ascent.recording,
            units: ascent.units.view(simd),
            values: ascent.values.view(simd),
            input_coefficients: ascent.input_coefficients.view(simd),
        };
        let rows: View<S, N> = ascent.rows.view(simd);
        let mut mean_inputs: View<S, N> = ascent.mean_inputs.view(simd);
        let goals = Lanes::<S, N>::read(simd, &ascent.goals);
        let mut best = goals.filled(f64::NEG_INFINITY);
        for step in 0..=steps {
            ascent.sweep.plant(region.variables(), stride, seeds);
            ascent.sweep.include(0..priced);
            let bound = ascent.sweep.run(simd, system, &mut pass).bound();
            best = best.max(bound);
            best.write(&mut ascent.best);
            bound.write(&mut ascent.last);
            if step == 0 {
                bound.write(&mut ascent.first);
            }
            if step == steps || ascent.best.iter().zip(&ascent.goals[..stride]).all(|(bound, goal)| bound > goal) {
                break;
            }
            // The rate falls linearly, and later minimisers weigh more in the means.
            let rate = Lanes::read(simd, &ascent.rates)
                * ((steps - step) as f64 / steps as f64 / (1.0 - MOMENTUM_DECAY.powi(step as i32 + 1)));
            let step = Step {
                lag: bound - best,
                rate: (goals - best).if_negative(goals.filled(0.0), rate),
                novelty: 2.0 / (step + 2) as f64,
            };
            for input in 0..system.inputs {
                let mean = mean_inputs.get(input);
                mean_inputs.set(input, mean.plus(step.novelty, pass.values.get(input) - mean));
            }
            for &panel in ascent.sweep.visited.iter().rev() {
                let panel = &system.panels[panel];
                let biases = &system.biases[panel.rows.clone()];
                gather(simd, system.weights_of(panel), biases, system.columns_of(panel), pass.values.rows, rows.rows);
                for (at, variable) in panel.rows.clone().enumerate() {
                    pass.advance(variable, rows.get(at), step);
                }
            }
        }
    }
}
