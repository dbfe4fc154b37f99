//! The backward pass with each lane's own parameters, and the forward pass that moves them uphill.

use amn_proof::encode::PACKED_BITS;
use pulp::Simd;

use super::curves::{FanView, LanePlane};
use super::fields::{Field, FieldView};
use crate::relaxation::lanes::{Lanes, View};
use crate::relaxation::region::{Phase, Region, State};
use crate::relaxation::substitute::{by_lines, by_planes, by_range};
use crate::relaxation::sweep::{Rule, Sums};
use crate::relaxation::system::{Kind, is_bounded};

/// How a unit takes part, and what its parameter means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// An open ReLU: the slope of its lower line, or in a lane that has split it the price of its sign.
    Relu,
    /// A linear row with a bound imposed in some lane: that bound's price.
    Constraint,
    /// A wide maximum or minimum: the share of its coefficient that goes to its direct bounds, and not to its row.
    Extremum,
    /// An open curve: where its plane touches, from one end of its range to the other.
    Curve,
    /// A gate that some lane has split. It has no parameter.
    Gate,
    /// Anything else keeps the region's lines or planes.
    Fixed,
}

impl Role {
    /// A variable's role before anything is imposed.
    pub(super) fn at_first(region: &Region, variable: usize) -> Self {
        let state = &region.states[variable];
        let has_bounded_operands = || region.deciding_rows(variable).iter().all(|&row| is_bounded(region.range(row)));
        match region.kind(variable) {
            Kind::Relu if state.phase == Phase::Open => Self::Relu,
            Kind::Linear if state.has_direct_bounds => Self::Extremum,
            Kind::Curved(_) if state.phase == Phase::Open && has_bounded_operands() => Self::Curve,
            Kind::Input | Kind::Linear | Kind::Relu | Kind::Gate(_) | Kind::Curved(_) => Self::Fixed,
        }
    }
}

/// An ascent's tables as vectors.
pub(super) struct Pass<'a, S: Simd, const N: usize> {
    pub(super) region: &'a Region,
    pub(super) states: &'a [State],
    pub(super) roles: &'a [Role],
    pub(super) price_scales: &'a [f64],
    pub(super) records: bool,
    pub(super) fields: FieldView<'a, S, N>,
    pub(super) fans: FanView<'a, S, N>,
    pub(super) values: View<'a, S, N>,
    pub(super) input_coefficients: View<'a, S, N>,
}

/// One step of Adamax, and of the running means.
#[derive(Clone, Copy)]
pub(super) struct Step<S: Simd, const N: usize> {
    /// Zero in the lanes that are done, which keeps the parameters that closed them.
    pub(super) rate: Lanes<S, N>,
    pub(super) momentum_decay: f64,
    pub(super) peak_decay: f64,
    /// The weight of the last minimiser in the means.
    pub(super) novelty: f64,
    /// Negative in the lanes whose last pass was not their best.
    pub(super) lag: Lanes<S, N>,
}

impl<S: Simd, const N: usize> Rule<S, N> for Pass<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) -> Option<Lanes<S, N>> {
        self.fields.set(variable, Field::Lambda, lambda);
        match self.roles[variable] {
            Role::Fixed | Role::Curve => by_lines(&self.states[variable], lambda, sums),
            Role::Relu => Some(self.pass_relu(variable, lambda, sums)),
            Role::Constraint => {
                let price = self.fields.get(variable, Field::Parameter) * self.price_scales[variable];
                Some(self.pass_priced(variable, lambda, price, sums))
            }
            Role::Extremum => {
                let price = self.fields.get(variable, Field::Parameter) * lambda * -1.0;
                Some(self.pass_priced(variable, lambda, price, sums))
            }
            Role::Gate => {
                let (phase, zero) = (self.fields.get(variable, Field::Phase), lambda.filled(0.0));
                let where_open = phase.abs().if_positive(zero, lambda);
                let relaxed = by_lines(&self.states[variable], where_open, sums)?;
                let mu = relaxed + phase.if_positive(lambda, zero);
                if self.records {
                    self.fields.set(variable, Field::Multiplier, phase.abs().if_positive(mu, mu.filled(f64::NAN)));
                }
                Some(mu)
            }
        }
    }

    #[inline(always)]
    fn curve(
        &mut self,
        variable: usize,
        index: usize,
        lambda: Lanes<S, N>,
        sums: &mut Sums<S, N>,
    ) -> Option<[Lanes<S, N>; 2]> {
        self.fields.set(variable, Field::Lambda, lambda);
        let envelope = &self.region.envelopes[index];
        if self.roles[variable] != Role::Curve {
            return by_planes(envelope, lambda, sums);
        }
        let (plane, _) = self.plane(variable, index, lambda);
        sums.constant = lambda.mul_add(plane.offset, sums.constant);
        sums.allowance = sums.allowance.plus(self.fans.slack(index), lambda.abs());
        let multipliers = [lambda * plane.first, lambda * plane.second];
        if self.records {
            self.fields.set(variable, Field::Multiplier, multipliers[0]);
            self.fields.set(variable, Field::Phase, multipliers[1]);
        }
        Some(multipliers)
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) {
        let range = self.states[variable].range;
        by_range(&self.states[variable], lambda, sums);
        self.input_coefficients.set(variable, lambda);
        self.values.set(variable, lambda.if_negative(lambda.filled(range.upper), lambda.filled(range.lower)));
    }
}

impl<S: Simd, const N: usize> Pass<'_, S, N> {
    #[inline(always)]
    fn pass_relu(&mut self, relu: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) -> Lanes<S, N> {
        let (lower, upper) = self.fields.range(relu);
        let (parameter, chord) = (self.fields.get(relu, Field::Parameter), self.fields.get(relu, Field::Phase));
        let where_open = lambda * lambda.if_negative(chord, parameter);
        let where_split = lambda.mul_add(chord, parameter * self.price_scales[relu]);
        // Where a split has no price, a checker passes the coefficient on by itself.
        let is_listed = (lower * upper).if_negative(lambda.filled(1.0), parameter.abs());
        let mu = self.chosen(relu, (lower * upper).if_negative(where_open, where_split), is_listed);
        // In every lane `lower <= 0 <= upper`, so `lambda * relu(z) - mu * z` is least at an end or at the kink.
        let least = ((lambda.filled(0.0) - mu) * lower).min((lambda - mu) * upper).negative_part();
        sums.constant = sums.constant + least;
        mu
    }

    #[inline(always)]
    fn pass_priced(
        &mut self,
        row: usize,
        lambda: Lanes<S, N>,
        price: Lanes<S, N>,
        sums: &mut Sums<S, N>,
    ) -> Lanes<S, N> {
        let (lower, upper) = self.fields.range(row);
        let mu = lambda + self.chosen(row, price, price.abs());
        sums.constant = sums.constant + ((lambda - mu) * lower).min((lambda - mu) * upper);
        mu
    }

    /// A multiplier or price as it is used. It is recorded in the lanes where `is_listed` is positive, and there first
    /// cut to the bits that a certificate packs, by Veltkamp's splitting.
    #[inline(always)]
    fn chosen(&mut self, variable: usize, number: Lanes<S, N>, is_listed: Lanes<S, N>) -> Lanes<S, N> {
        if !self.records {
            return number;
        }
        let scaled = number * ((1u64 << (f64::MANTISSA_DIGITS - PACKED_BITS)) + 1) as f64;
        let short = scaled - (scaled - number);
        self.fields.set(variable, Field::Multiplier, is_listed.if_positive(short, number.filled(f64::NAN)));
        is_listed.if_positive(short, number)
    }

    /// A curve's plane at its parameter, on the side that each lane needs, and how that changes with the parameter.
    #[inline(always)]
    fn plane(&self, variable: usize, index: usize, lambda: Lanes<S, N>) -> (LanePlane<S, N>, LanePlane<S, N>) {
        // Only parameters from 0 to 1 give valid planes. A NaN gives 0 or 1, or else a NaN that spoils the allowance.
        let parameter = self.fields.get(variable, Field::Parameter).positive_part().min(lambda.filled(1.0));
        self.fans.plane(self.region.system.curves[index], index, &self.fields, parameter, lambda)
    }

    /// Gives a unit its value at the minimiser, where its row is `z`, and moves its parameter uphill.
    #[inline(always)]
    pub(super) fn advance_row(&mut self, variable: usize, z: Lanes<S, N>, step: Step<S, N>) {
        let lambda = self.fields.get(variable, Field::Lambda);
        let (value, gradient) = match self.roles[variable] {
            Role::Fixed | Role::Curve => return self.values.set(variable, self.on_lines(variable, lambda, z)),
            Role::Gate => {
                let phase = self.fields.get(variable, Field::Phase);
                let value = phase.if_positive(z, phase.if_negative(z.filled(0.0), self.on_lines(variable, lambda, z)));
                return self.values.set(variable, value);
            }
            Role::Constraint => (z, self.violation(variable, z)),
            Role::Relu => {
                let (lower, upper) = self.fields.range(variable);
                let (slope, chord) =
                    (self.fields.get(variable, Field::Parameter), self.fields.get(variable, Field::Phase));
                let value = (lower * upper).if_negative(lambda.if_negative(chord * (z - lower), slope * z), chord * z);
                (value, (lower * upper).if_negative(lambda.positive_part() * z, self.violation(variable, z)))
            }
            Role::Extremum => {
                let (lower, upper) = self.fields.range(variable);
                let to_direct_bound = lambda.if_negative(upper, lower) - z;
                (self.fields.get(variable, Field::Parameter).mul_add(to_direct_bound, z), lambda * to_direct_bound)
            }
        };
        self.values.set(variable, value);
        self.move_uphill(variable, gradient, step);
        let mean = self.fields.get(variable, Field::MeanRow);
        self.fields.set(variable, Field::MeanRow, mean.plus(step.novelty, z - mean));
    }

    /// The same for a curved variable.
    #[inline(always)]
    pub(super) fn advance_curve(&mut self, variable: usize, index: usize, step: Step<S, N>) {
        let lambda = self.fields.get(variable, Field::Lambda);
        if self.roles[variable] != Role::Curve {
            return self.values.set(variable, lambda.filled(self.states[variable].range.lower));
        }
        let [left, right] = self.region.system.curves[index].operands();
        let (u, v) = (self.values.get(left), self.values.get(right));
        let (plane, change) = self.plane(variable, index, lambda);
        self.values.set(variable, plane.at(u, v));
        self.move_uphill(variable, lambda * change.at(u, v), step);
    }

    #[inline(always)]
    fn on_lines(&self, variable: usize, lambda: Lanes<S, N>, z: Lanes<S, N>) -> Lanes<S, N> {
        let (below, above) = (self.states[variable].lines.below, self.states[variable].lines.above);
        lambda.if_negative(z * above.slope + above.offset, z * below.slope + below.offset)
    }

    /// How far a row is past the bound that its price holds it to. The price rises with that.
    #[inline(always)]
    fn violation(&self, variable: usize, z: Lanes<S, N>) -> Lanes<S, N> {
        let (lower, upper) = self.fields.range(variable);
        let price = self.fields.get(variable, Field::Parameter);
        z - price.if_positive(upper, price.if_negative(lower, z.max(lower).min(upper)))
    }

    #[inline(always)]
    fn move_uphill(&mut self, variable: usize, gradient: Lanes<S, N>, step: Step<S, N>) {
        let fields = &mut self.fields;
        let parameter = fields.get(variable, Field::Parameter);
        let best = step.lag.if_negative(fields.get(variable, Field::BestParameter), parameter);
        fields.set(variable, Field::BestParameter, best);

        let momentum =
            (fields.get(variable, Field::Momentum) * step.momentum_decay).plus(1.0 - step.momentum_decay, gradient);
        let peak = (fields.get(variable, Field::Peak) * step.peak_decay).max(gradient.abs());
        fields.set(variable, Field::Momentum, momentum);
        fields.set(variable, Field::Peak, peak);

        let moved = step.rate.mul_add(momentum / (peak + 1e-300), parameter);
        let (least, most) = (fields.get(variable, Field::LeastParameter), fields.get(variable, Field::MostParameter));
        fields.set(variable, Field::Parameter, moved.max(least).min(most));
    }
}
