//! The common piecewise-affine functions.
//!
//! Each continuous one is built from *kinks*, multiplexers whose guard is a multiple of the difference
//! of their branches, because solvers relax those far more tightly than jumps.

use super::Expr;
use crate::error::same_length;
use crate::{Error, Matrix, Numbers, Rational};

impl Expr {
    /// `max(x, 0)`.
    pub fn relu(&self) -> Self {
        Self::mux(0, self, self)
    }

    /// `x` where it is positive, else `slope * x`.
    pub fn leaky_relu(&self, slope: impl Into<Self>) -> Self {
        Self::mux(self * slope, self, self)
    }

    /// The absolute value.
    pub fn abs(&self) -> Self {
        Self::mux(-self, self, self)
    }

    /// -1, 0 or 1.
    pub fn sign(&self) -> Self {
        Self::mux(Self::mux(0, -1, -self), 1, self)
    }

    /// The larger of two.
    pub fn max(&self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::mux(&other, self, self - &other)
    }

    /// The smaller of two.
    pub fn min(&self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::mux(self, &other, self - &other)
    }

    /// Saturation: `min(max(x, low), high)`.
    pub fn clamp(&self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.max(low).min(high)
    }

    /// What saturation cuts off: `x - clamp(x, low, high)`.
    pub fn deadzone(&self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self - self.clamp(low, high)
    }

    /// The sum of the entries.
    pub fn sum(&self) -> Self {
        Self::attempt(|| {
            let len = self.len()?;
            Ok(&Matrix::sparse(1, len, (0..len).map(|at| (0, at, Rational::ONE)))? * self)
        })
    }

    /// The largest entry. A max-of-affine function is `(&a * &x + &b).max_entry()`.
    pub fn max_entry(&self) -> Self {
        self.tournament(|a, b| a.max(b))
    }

    /// The smallest entry.
    pub fn min_entry(&self) -> Self {
        self.tournament(|a, b| a.min(b))
    }

    /// The sum of the absolute values.
    pub fn norm1(&self) -> Self {
        self.abs().sum()
    }

    /// The largest absolute value.
    pub fn norm_inf(&self) -> Self {
        self.abs().max_entry()
    }

    /// The number of entries that are not zero.
    pub fn card(&self) -> Self {
        Self::mux(Self::mux(0, 1, -self), 1, self).sum()
    }

    /// The look-up table through the points `(xs[i], ys[i])`: linear between them, flat beyond the ends.
    ///
    /// Both are constants, and `xs` ascends strictly.
    pub fn pwl(&self, xs: impl Into<Self>, ys: impl Into<Self>) -> Self {
        let (xs, ys) = (xs.into(), ys.into());
        Self::attempt(|| {
            let (len, points) = (self.len()?, xs.len()?);
            same_length("pair a table's points", points, ys.len()?)?;
            let (Some(xs), Some(ys)) = (xs.as_constant(), ys.as_constant()) else {
                return Err(Error::invalid("a table's points must be constant"));
            };
            if points == 0 || !xs.iter().is_sorted_by(|a, b| a < b) {
                return Err(Error::invalid("a table needs at least one point, and strictly ascending inputs"));
            }
            // The slope to the left of point `at`; each point adds a ReLU for the change in slope.
            let slope = |at: usize| match at % points {
                0 => Rational::ZERO,
                _ => (ys.at(at) - ys.at(at - 1)) / (xs.at(at) - xs.at(at - 1)),
            };
            let bends: Vec<_> = (0..points).map(|at| slope(at + 1) - slope(at)).collect();
            let places = || 0..len * points;
            let knots: Numbers = places().map(|at| xs.at(at % points)).collect();
            let ramps = (self.gather(places().map(|at| at / points)) - knots).relu();
            let mix =
                Matrix::sparse(len, len * points, places().map(|at| (at / points, at, bends[at % points].clone())))?;
            Ok(Self::affine([(mix, ramps)], Numbers::filled(&ys.at(0), len)))
        })
    }

    /// The phase-based variable gain: `gain * error` where the error (`self`) and its `rate` have the same
    /// strict sign, else 0.
    pub fn variable_gain(&self, rate: impl Into<Self>, gain: impl Into<Self>) -> Self {
        let (rate, boosted) = (rate.into(), self * gain);
        crate::gates::or(crate::gates::or(0, &boosted, -self, -&rate), &boosted, self, rate)
    }

    /// The paper's triplexer of a scalar: three multiplexers that feed a fourth.
    ///
    /// Row `i` holds `(a, b, c, d, e, f)` of `mux(a*u + b, c*v + d, e*w + f)`. For the first three,
    /// `u`, `v` and `w` are the input; for the fourth they are the second, third and first results.
    pub fn triplexer(&self, parameters: &[[f64; 6]; 4]) -> Self {
        let unit = |[a, b, c, d, e, f]: [f64; 6], [u, v, w]: [&Self; 3]| {
            let line = |gain: f64, bias: f64, x: &Self| &ndarray::array![[gain]] * x + bias;
            Self::mux(line(a, b, u), line(c, d, v), line(e, f, w))
        };
        let [first, second, third] = [0, 1, 2].map(|at| unit(parameters[at], [self; 3]));
        unit(parameters[3], [&second, &third, &first])
    }

    /// Reduces the entries pairwise, in a tree of logarithmic depth.
    fn tournament(&self, winner: impl Fn(&Self, &Self) -> Self) -> Self {
        Self::attempt(|| {
            let mut field = self.clone();
            loop {
                let len = match field.len()? {
                    0 => return Err(Error::invalid("an empty vector has no largest or smallest entry")),
                    1 => return Ok(field),
                    len => len,
                };
                let side = |first: usize| field.gather((0..len / 2).map(|pair| 2 * pair + first));
                let winners = winner(&side(0), &side(1));
                field = if len % 2 == 0 { winners } else { Self::concat([field.at(len - 1), winners]) };
            }
        })
    }
}
