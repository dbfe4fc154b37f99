//! Gradient ascent on the multipliers of a bound: optimised slopes, and prices for imposed constraints.
//!
//! Each lane has its own bounds and one parameter per unit, whose meaning its [`Role`] gives. Soundness rests on no
//! parameter's value. For a row, whatever multiplier `mu` comes out, the pass charges the least value of
//! `lambda * v - mu * z` on the unit's own graph. For a curve, every parameter gives a valid plane.

mod climb;
mod curves;
mod fields;
mod pass;

use amn_core::Interval;
use pulp::Simd;

use self::curves::Fans;
use self::fields::{FIELDS, Field, Fields};
use self::pass::Role;
use super::curve::Curve;
use super::lanes::{Job, MAX_WIDTH, Table, batch_width, dispatch, stride_for};
use super::region::{Phase, Region};
use super::sweep::{Seed, Sweep};
use super::system::{Kind, PANEL_ROWS};

/// A number that a pass chose for a variable: a multiplier of its row or operand, or the price of a linear row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Multiplier {
    pub(crate) variable: usize,
    /// It belongs to the second operand of a product.
    pub(crate) is_second: bool,
    pub(crate) value: f64,
}

impl Multiplier {
    /// That of a row.
    pub(crate) fn of(variable: usize, value: f64) -> Self {
        Self { variable, is_second: false, value }
    }
}

/// A batch of bounds under optimisation.
#[derive(Default)]
pub(crate) struct Ascent {
    sweep: Sweep,
    roles: Vec<Role>,
    fields: Fields,
    fans: Fans,
    /// Each variable's value at the minimiser of the last pass.
    values: Table,
    /// Each input's coefficient in the last pass, and its mean value over the passes.
    input_coefficients: Table,
    mean_inputs: Table,
    rows: Table,
    /// What a parameter of 1 is worth as a price, for each variable; 0 where nothing is imposed.
    price_scales: Vec<f64>,
    inputs: usize,
    stride: usize,
    records: bool,
    /// For each lane: the bound that is enough, and its step length.
    goals: [f64; MAX_WIDTH],
    rates: [f64; MAX_WIDTH],
    /// Its bounds in the first pass, the last, and the best.
    first: [f64; MAX_WIDTH],
    last: [f64; MAX_WIDTH],
    best: [f64; MAX_WIDTH],
}

impl Ascent {
    /// About the memory that it needs for a region.
    pub(crate) fn bytes_for(region: &Region) -> usize {
        let rows = FIELDS * (region.variables() - region.inputs()) + 2 * region.variables() + 2 * region.inputs();
        (rows + Fans::rows_for(region)) * batch_width() * size_of::<f64>()
    }

    /// Starts `lanes` problems on the region's own bounds and slopes.
    ///
    /// If it `records`, each bound is that of the last pass, whose [`Ascent::multipliers`] are kept.
    pub(crate) fn load(&mut self, region: &Region, lanes: usize, records: bool) {
        let (inputs, variables, stride) = (region.inputs(), region.variables(), stride_for(lanes));
        (self.inputs, self.stride, self.records) = (inputs, stride, records);
        self.goals = [f64::NEG_INFINITY; MAX_WIDTH];
        self.goals[..lanes].fill(f64::INFINITY);
        self.fields.shape(inputs, variables, stride);
        self.values.shape(variables, stride);
        self.input_coefficients.shape(inputs, stride);
        self.mean_inputs.shape(inputs, stride);
        self.rows.shape(PANEL_ROWS, stride);
        self.price_scales.clear();
        self.price_scales.resize(variables, 0.0);
        self.roles.clear();
        self.roles.extend((0..variables).map(|variable| Role::at_first(region, variable)));
        dispatch(stride, Load(self, region));
    }

    /// Has a lane take steps of about `rate`, until its bound is above `goal`.
    pub(crate) fn aim(&mut self, lane: usize, goal: f64, rate: f64) {
        (self.goals[lane], self.rates[lane]) = (goal, rate);
    }

    /// Requires, in one lane, a linear row to lie in `range`. All lanes share the size of price to expect, `scale`.
    pub(crate) fn impose_range(&mut self, row: usize, lane: usize, range: Interval, scale: f64) {
        if std::mem::replace(&mut self.roles[row], Role::Constraint) == Role::Extremum {
            (0..self.stride).for_each(|lane| *self.fields.entry(row, Field::MostParameter, lane) = 0.0);
        }
        self.price_scales[row] = scale;
        // A negative price holds the row above its lower end, and a positive one below its upper end.
        if range.lower.is_finite() {
            let lower = self.fields.entry(row, Field::Lower, lane);
            *lower = lower.max(range.lower);
            *self.fields.entry(row, Field::LeastParameter, lane) = f64::NEG_INFINITY;
        }
        if range.upper.is_finite() {
            let upper = self.fields.entry(row, Field::Upper, lane);
            *upper = upper.min(range.upper);
            *self.fields.entry(row, Field::MostParameter, lane) = f64::INFINITY;
        }
    }

    /// Requires, in one lane, an open ReLU's row to be on one side of zero. Its parameter becomes the price of that.
    pub(crate) fn impose_sign(&mut self, relu: usize, lane: usize, is_on: bool, scale: f64) {
        self.price_scales[relu] = scale;
        let mut set = |field: Field, value: f64| *self.fields.entry(relu, field, lane) = value;
        set(if is_on { Field::Lower } else { Field::Upper }, 0.0);
        set(Field::Phase, f64::from(is_on));
        set(Field::Parameter, 0.0);
        set(Field::LeastParameter, if is_on { f64::NEG_INFINITY } else { 0.0 });
        set(Field::MostParameter, if is_on { 0.0 } else { f64::INFINITY });
    }

    /// Requires, in one lane, an open gate to be on or off. Its compared row is the caller's to impose.
    pub(crate) fn impose_phase(&mut self, gate: usize, lane: usize, is_on: bool) {
        if std::mem::replace(&mut self.roles[gate], Role::Gate) != Role::Gate {
            (0..self.stride).for_each(|lane| *self.fields.entry(gate, Field::Phase, lane) = 0.0);
        }
        *self.fields.entry(gate, Field::Phase, lane) = if is_on { 1.0 } else { -1.0 };
    }

    /// Each unit's best parameter in one lane, to start related problems from.
    pub(crate) fn parameters(&self, lane: usize) -> Vec<f32> {
        let field = if self.last[lane] >= self.best[lane] { Field::Parameter } else { Field::BestParameter };
        (self.inputs..self.roles.len()).map(|unit| self.fields.get(unit, field)[lane] as f32).collect()
    }

    /// Starts one lane from these parameters.
    pub(crate) fn set_parameters(&mut self, lane: usize, parameters: &[f32]) {
        for (unit, &parameter) in (self.inputs..).zip(parameters) {
            *self.fields.entry(unit, Field::Parameter, lane) = f64::from(parameter);
        }
    }

    /// The best proven lower bound on each lane's objective within `steps` steps.
    pub(crate) fn climb(&mut self, region: &Region, seeds: &[Seed], steps: usize) -> [f64; MAX_WIDTH] {
        self.fans.load(region, &self.fields, self.stride);
        dispatch(self.stride, climb::Climb { ascent: self, region, seeds, steps });
        if self.records { self.last } else { self.best }
    }

    /// Whether a lane's last bound was below its first, which means that its steps were too long.
    pub(crate) fn overshot(&self, lane: usize) -> bool {
        self.last[lane] < self.first[lane]
    }

    /// What one lane's last recorded pass chose, wherever it did not follow the region's own lines.
    pub(crate) fn multipliers(&self, region: &Region, lane: usize) -> Vec<Multiplier> {
        let mut multipliers = Vec::new();
        for variable in self.inputs..self.roles.len() {
            let value = self.fields.get(variable, Field::Multiplier)[lane];
            if value.is_nan() {
                continue;
            }
            multipliers.push(Multiplier::of(variable, value));
            if let Kind::Curved(index) = region.kind(variable)
                && let Curve::Product(..) = region.curve(index)
            {
                multipliers.push(Multiplier {
                    variable,
                    is_second: true,
                    value: self.fields.get(variable, Field::Phase)[lane],
                });
            }
        }
        multipliers
    }

    /// A unit's coefficient in each lane's last pass.
    pub(crate) fn coefficients(&self, unit: usize) -> &[f64] {
        self.fields.get(unit, Field::Lambda)
    }

    /// A unit's range in one lane.
    pub(crate) fn range(&self, unit: usize, lane: usize) -> Interval {
        Interval::new(self.fields.get(unit, Field::Lower)[lane], self.fields.get(unit, Field::Upper)[lane])
    }

    /// An open ReLU's row, averaged over the passes' minimisers: an estimate of the relaxation's optimum.
    pub(crate) fn mean_row(&self, relu: usize) -> &[f64] {
        self.fields.get(relu, Field::MeanRow)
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
        let Self(Ascent { fields, roles, .. }, region) = self;
        let mut view = fields.view::<S, N>(simd);
        for (variable, state) in region.states.iter().enumerate().skip(region.inputs()) {
            let (parameter, most) = match roles[variable] {
                Role::Relu => (state.lines.below.slope, 1.0),
                Role::Extremum => (0.0, 1.0),
                Role::Curve => (0.5, 1.0),
                Role::Constraint | Role::Gate | Role::Fixed => (0.0, 0.0),
            };
            let mut fields = [0.0; FIELDS];
            fields[Field::Lower as usize] = state.range.lower;
            fields[Field::Upper as usize] = state.range.upper;
            fields[Field::Phase as usize] = if state.phase == Phase::Open { state.lines.above.slope } else { 0.0 };
            fields[Field::Parameter as usize] = parameter;
            fields[Field::BestParameter as usize] = parameter;
            fields[Field::MostParameter as usize] = most;
            fields[Field::Multiplier as usize] = f64::NAN;
            view.fill(simd, variable, &fields);
        }
    }
}
