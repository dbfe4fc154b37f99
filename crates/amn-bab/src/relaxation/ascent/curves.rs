//! For each curve and lane, a family of valid planes with one parameter from 0 to 1.
//!
//! A square has its tangents below and its chord above. A product mixes two of McCormick's planes. Any other function
//! mixes neighbours in a *fan* of three lines, which are tightest near the two ends of its range and in the middle.
//! A convex combination of valid planes is valid, and the slack covers its rounding.

use amn_circuit::unit::{Line, Lines, smooth};
use amn_core::{Function, Interval};
use pulp::Simd;

use super::fields::{Field, FieldView, Fields};
use crate::relaxation::curve::{Curve, plane_slack, size_of_lines, size_of_product};
use crate::relaxation::lanes::{Lanes, Table, View};
use crate::relaxation::region::Region;
use crate::relaxation::system::is_bounded;

/// Where the lines of a fan are tightest, as shares of the range.
const FAN_POINTS: [f64; 3] = [0.1, 0.5, 0.9];
/// A slope and an offset, below and above, for each of its lines.
const FAN_ROWS: usize = 4 * FAN_POINTS.len();

/// The lines of one function on one range.
#[derive(Clone, Copy)]
struct Fan {
    function: Function,
    range: Interval,
    lines: [Lines; 3],
    size: f64,
}

/// Every smooth unit's fan in every lane, and every curve's slack.
#[derive(Default)]
pub(super) struct Fans {
    /// Each smooth unit's fan on the region's own range, which mostly stays the same from batch to batch.
    shared: Vec<Fan>,
    /// For each curve that has a fan, its place in `shared` and in `table`.
    places: Vec<u32>,
    table: Table,
    slacks: Vec<f64>,
}

/// The same as vectors.
pub(super) struct FanView<'a, S: Simd, const N: usize> {
    places: &'a [u32],
    rows: View<'a, S, N>,
    slacks: &'a [f64],
}

/// `first * u + second * v + offset` in each lane.
#[derive(Clone, Copy)]
pub(super) struct LanePlane<S: Simd, const N: usize> {
    pub(super) first: Lanes<S, N>,
    pub(super) second: Lanes<S, N>,
    pub(super) offset: Lanes<S, N>,
}

impl Fan {
    fn new(function: Function, range: Interval) -> Self {
        let lines = FAN_POINTS.map(|share| smooth::lines(function, range, range.lower + share * range.width()));
        let size = lines.iter().map(|lines| size_of_lines(&[lines.below, lines.above], range)).sum();
        Self { function, range, lines, size }
    }

    fn numbers(&self) -> impl Iterator<Item = f64> + use<> {
        let of_line = |line: Line| [line.slope, line.offset];
        self.lines.into_iter().flat_map(move |lines| [lines.below, lines.above].into_iter().flat_map(of_line))
    }
}

impl Fans {
    pub(super) fn rows_for(region: &Region) -> usize {
        FAN_ROWS * region.system.curves.iter().filter(|curve| matches!(curve, Curve::Smooth(..))).count()
    }

    /// Makes the fans for the ranges that the lanes give the operands.
    pub(super) fn load(&mut self, region: &Region, fields: &Fields, stride: usize) {
        let variables = region.system.unreduced_variables;
        self.table.shape(Self::rows_for(region), stride);
        self.places.clear();
        self.slacks.clear();
        let mut next_place = 0;
        for curve in &region.system.curves {
            let [u, v] = curve.operands().map(|operand| region.range(operand));
            self.places.push(next_place as u32);
            let size = match *curve {
                Curve::Square(_) | Curve::Product(..) => size_of_product(u, v),
                Curve::Smooth(function, operand) => {
                    let ends = [Field::Lower, Field::Upper].map(|end| fields.get(operand as usize, end));
                    next_place += 1;
                    self.load_fan(next_place - 1, function, u, ends)
                }
            };
            self.slacks.push(plane_slack(variables, size));
        }
    }

    /// Fills one unit's rows, and returns the largest size of any lane's lines.
    fn load_fan(&mut self, place: usize, function: Function, range: Interval, [lowers, uppers]: [&[f64]; 2]) -> f64 {
        if self.shared.len() == place {
            self.shared.push(Fan::new(function, range));
        } else if (self.shared[place].function, self.shared[place].range) != (function, range) {
            self.shared[place] = Fan::new(function, range);
        }
        let shared = self.shared[place];
        for (row, number) in (place * FAN_ROWS..).zip(shared.numbers()) {
            self.table.row_mut(row).fill(number);
        }
        let (mut fan, mut size) = (shared, shared.size);
        for (lane, (&lower, &upper)) in lowers.iter().zip(uppers).enumerate() {
            let own = Interval::new(lower, upper);
            if own == range || own.is_empty() || !is_bounded(own) {
                continue;
            }
            // Neighbouring lanes are mostly relatives in a tree.
            if own != fan.range {
                fan = Fan::new(function, own);
            }
            size = if fan.size.is_nan() || size.is_nan() { f64::NAN } else { size.max(fan.size) };
            for (row, number) in (place * FAN_ROWS..).zip(fan.numbers()) {
                self.table.row_mut(row)[lane] = number;
            }
        }
        size
    }

    #[inline(always)]
    pub(super) fn view<S: Simd, const N: usize>(&mut self, simd: S) -> FanView<'_, S, N> {
        FanView { places: &self.places, rows: self.table.view(simd), slacks: &self.slacks }
    }
}

impl<S: Simd, const N: usize> FanView<'_, S, N> {
    /// The slack of any plane of the curve with this index.
    #[inline(always)]
    pub(super) fn slack(&self, index: usize) -> f64 {
        self.slacks[index]
    }

    /// The plane at a parameter, above the curve where `lambda` is negative and else below it; and its derivative
    /// with respect to the parameter.
    #[inline(always)]
    pub(super) fn plane(
        &self,
        curve: Curve,
        index: usize,
        fields: &FieldView<S, N>,
        parameter: Lanes<S, N>,
        lambda: Lanes<S, N>,
    ) -> (LanePlane<S, N>, LanePlane<S, N>) {
        let zero = lambda.filled(0.0);
        match curve {
            Curve::Square(operand) => {
                // The secant through two points is a tangent where they are the same.
                let (lower, upper) = fields.range(operand as usize);
                let contact = lower.toward(upper, parameter);
                let (from, to) = (lambda.if_negative(lower, contact), lambda.if_negative(upper, contact));
                let speed = lambda.if_negative(zero, (upper - lower) * 2.0);
                (LanePlane::line(from + to, zero - from * to), LanePlane::line(speed, zero - speed * contact))
            }
            Curve::Product(left, right) => {
                let ((u_lower, u_upper), (v_lower, v_upper)) =
                    (fields.range(left as usize), fields.range(right as usize));
                let start = LanePlane::through_corner(u_lower, lambda.if_negative(v_upper, v_lower));
                let end = LanePlane::through_corner(u_upper, lambda.if_negative(v_lower, v_upper));
                (start.toward(end, parameter), end.minus(start))
            }
            Curve::Smooth(..) => {
                let first_row = self.places[index] as usize * FAN_ROWS;
                let (left, middle) = (self.line(first_row, lambda), self.line(first_row + 4, lambda));
                let right = self.line(first_row + 8, lambda);
                let from_middle = parameter * 2.0 - 1.0;
                let (start, end) = (left.if_negative(from_middle, middle), middle.if_negative(from_middle, right));
                let share = from_middle.if_negative(parameter * 2.0, from_middle);
                (start.toward(end, share), end.minus(start))
            }
        }
    }

    /// The line of a fan whose numbers start at a row, on the side that each lane needs.
    #[inline(always)]
    fn line(&self, row: usize, lambda: Lanes<S, N>) -> LanePlane<S, N> {
        let below = LanePlane::line(self.rows.get(row), self.rows.get(row + 1));
        let above = LanePlane::line(self.rows.get(row + 2), self.rows.get(row + 3));
        above.if_negative(lambda, below)
    }
}

impl<S: Simd, const N: usize> LanePlane<S, N> {
    #[inline(always)]
    fn line(slope: Lanes<S, N>, offset: Lanes<S, N>) -> Self {
        Self { first: slope, second: slope.filled(0.0), offset }
    }

    /// The tangent plane of a product at a point.
    #[inline(always)]
    fn through_corner(u: Lanes<S, N>, v: Lanes<S, N>) -> Self {
        Self { first: v, second: u, offset: u * v * -1.0 }
    }

    #[inline(always)]
    pub(super) fn at(self, u: Lanes<S, N>, v: Lanes<S, N>) -> Lanes<S, N> {
        self.first.mul_add(u, self.second.mul_add(v, self.offset))
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self { first: self.first - other.first, second: self.second - other.second, offset: self.offset - other.offset }
    }

    #[inline(always)]
    fn toward(self, other: Self, share: Lanes<S, N>) -> Self {
        Self {
            first: self.first.toward(other.first, share),
            second: self.second.toward(other.second, share),
            offset: self.offset.toward(other.offset, share),
        }
    }

    /// This plane in the lanes where `test` is negative, else the other.
    #[inline(always)]
    fn if_negative(self, test: Lanes<S, N>, other: Self) -> Self {
        Self {
            first: test.if_negative(self.first, other.first),
            second: test.if_negative(self.second, other.second),
            offset: test.if_negative(self.offset, other.offset),
        }
    }
}
