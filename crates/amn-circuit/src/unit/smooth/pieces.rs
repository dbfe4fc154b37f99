//! Where each function is convex and where concave.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use amn_core::{Function, Interval};

/// Two inflections, each with a sliver around it, make five pieces. With more, slopes gain little.
const MOST_PIECES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Curvature {
    Convex,
    Concave,
    Unknown,
}

/// Closed ranges that cover a range, on each of which the function is continuous and has the stated curvature.
pub(super) struct Pieces {
    pub(super) range: Interval,
    pieces: [(Interval, Curvature); MOST_PIECES],
    len: usize,
}

impl Pieces {
    pub(super) fn new(function: Function, range: Interval) -> Self {
        let mut pieces = Self { range, pieces: [(range, Curvature::Unknown); MOST_PIECES], len: 0 };
        if !range.is_finite() || !(function.is_defined_on(range) || function == Function::Sqrt) {
            pieces.push(range, Curvature::Unknown);
            return pieces;
        }
        match function {
            Function::Exp => pieces.push(range, Curvature::Convex),
            Function::Log => pieces.push(range, Curvature::Concave),
            Function::Power(exponent) if exponent % 2 == 0 => pieces.push(range, Curvature::Convex),
            Function::Power(_) | Function::Reciprocal => pieces.split_at_zero(Curvature::Concave, Curvature::Convex),
            // Left of zero the root is taken as 0, which counts as concave: its extremes lie at the ends.
            Function::Sqrt => pieces.split_at_zero(Curvature::Concave, Curvature::Concave),
            Function::Atan | Function::Tanh | Function::Sigmoid | Function::Erf => {
                pieces.split_at_zero(Curvature::Convex, Curvature::Concave);
            }
            Function::Sin | Function::Cos | Function::Tan => pieces.split_at_inflections(function),
            // Floor, and any function that is newer than this crate.
            _ => pieces.push(range, Curvature::Unknown),
        }
        pieces
    }

    pub(super) fn as_slice(&self) -> &[(Interval, Curvature)] {
        &self.pieces[..self.len]
    }

    fn push(&mut self, piece: Interval, curvature: Curvature) {
        self.pieces[self.len] = (piece, curvature);
        self.len += 1;
    }

    fn split_at_zero(&mut self, left: Curvature, right: Curvature) {
        let Interval { lower, upper } = self.range;
        if lower < 0.0 {
            self.push(Interval::new(lower, upper.min(0.0)), left);
        }
        if upper > 0.0 || lower >= 0.0 {
            self.push(Interval::new(lower.max(0.0), upper), right);
        }
    }

    /// Cuts out a sliver around each of the first inflections, which are irrational. Enclosures of the second
    /// derivative then tell each piece's curvature, so a cut in the wrong place costs only tightness.
    fn split_at_inflections(&mut self, function: Function) {
        let Interval { mut lower, upper } = self.range;
        let mut inflection = break_near(function, lower + FRAC_PI_2).unwrap_or(upper);
        let push = |pieces: &mut Self, piece: Interval| {
            let second = function.second_derivative_image(piece);
            let curvature = match (second.lower >= 0.0, second.upper <= 0.0) {
                (true, _) => Curvature::Convex,
                (_, true) => Curvature::Concave,
                (false, false) => Curvature::Unknown,
            };
            pieces.push(piece, curvature);
        };
        while self.len + 3 <= MOST_PIECES && inflection < upper {
            let sliver = 8.0 * f64::EPSILON * inflection.abs();
            for end in [inflection - sliver, (inflection + sliver).min(upper)] {
                if end > lower {
                    push(self, Interval::new(lower, end));
                    lower = end;
                }
            }
            if inflection + PI == inflection {
                break;
            }
            inflection += PI;
        }
        push(self, Interval::new(lower, upper));
    }
}

/// The inflection, pole, jump or edge of the domain that lies nearest to a point, if the function has any.
pub(super) fn break_near(function: Function, z: f64) -> Option<f64> {
    match function {
        Function::Sin | Function::Tan => Some((z / PI).round() * PI),
        Function::Cos => Some(((z - FRAC_PI_2) / PI).round() * PI + FRAC_PI_2),
        Function::Atan | Function::Tanh | Function::Sigmoid | Function::Erf => Some(0.0),
        Function::Log | Function::Sqrt | Function::Reciprocal | Function::Power(_) => Some(0.0),
        Function::Floor => Some(z.round()),
        // The exponential, and any function that is newer than this crate.
        _ => None,
    }
}

/// A point of a convex or concave piece at which the derivative is about as near to `slope` as it gets.
///
/// Only tightness depends on it, so it may use the platform's functions.
pub(super) fn point_with_slope(function: Function, piece: Interval, slope: f64) -> f64 {
    let middle = piece.middle();
    let on_this_side = |distance: f64| distance.copysign(middle);
    // The derivative of an S-shaped function is a positive bump, and this is a share of its peak.
    let share_of = |peak: f64| (slope / peak).clamp(0.0, 1.0);
    let in_this_period = |angle: f64| angle + ((middle - angle) / TAU).round() * TAU;
    let of_sine = |phase: f64| in_this_period(slope.clamp(-1.0, 1.0).acos().copysign((middle + phase).sin()) - phase);
    let point = match function {
        Function::Sin => of_sine(0.0),
        Function::Cos => of_sine(FRAC_PI_2),
        Function::Tan => {
            let inflection = (middle / PI).round() * PI;
            inflection + (slope - 1.0).max(0.0).sqrt().atan().copysign(middle - inflection)
        }
        Function::Atan => on_this_side((1.0 / share_of(1.0) - 1.0).sqrt()),
        Function::Tanh => on_this_side(share_of(1.0).sqrt().recip().acosh()),
        Function::Sigmoid => on_this_side(2.0 * share_of(0.25).sqrt().recip().acosh()),
        Function::Erf => on_this_side((-share_of(std::f64::consts::FRAC_2_SQRT_PI).ln()).abs().sqrt()),
        Function::Exp => slope.max(0.0).ln(),
        Function::Log => slope.max(0.0).recip(),
        Function::Sqrt if piece.upper <= 0.0 => middle,
        Function::Sqrt => (2.0 * slope.max(0.0)).powi(-2),
        Function::Reciprocal => on_this_side((-slope).max(0.0).sqrt().recip()),
        Function::Power(2) => 0.5 * slope,
        Function::Power(exponent) => {
            let root = |slope: f64| (slope / f64::from(exponent)).powf(1.0 / f64::from(exponent - 1));
            if exponent % 2 == 0 { root(slope.abs()).copysign(slope) } else { on_this_side(root(slope.max(0.0))) }
        }
        // No other function has a piece of known curvature.
        _ => middle,
    };
    point.max(piece.lower).min(piece.upper)
}
