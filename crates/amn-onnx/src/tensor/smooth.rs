//! Smooth functions of a tensor's entries. Of a constant, each is folded in double precision.

use std::collections::BTreeMap;

use amn_core::{Expr, Function, Interval, Rational};

use super::{Bounds, Data, Rows, Tensor, ratio};
use crate::error::{Result, ensure};
use crate::tensor::Extreme;

/// With groups this short, or this few pairs in all, each entry of a softmax gets exponentials of its own. That bounds
/// it a little more tightly than a shared sum does, at a cost that is quadratic.
const PAIRWISE_GROUP: usize = 8;
const PAIRWISE_TOTAL: usize = 1 << 12;

/// The largest whole exponent. Beyond it, nearly every power of a float is zero or overflows.
const LARGEST_EXPONENT: i64 = 4096;

impl Tensor {
    pub(crate) fn apply(&self, function: Function) -> Result<Self> {
        if self.is_constant() {
            let is_defined = |x: f64| !x.is_finite() || function.is_defined_on(Interval::point(x));
            let value = |x: f64| if is_defined(x) { function.value(x) } else { f64::NAN };
            return Self::from_floats(self.floats()?.into_iter().map(value), self.element_type).reshape(&self.shape);
        }
        let range = match function {
            Function::Sigmoid => Bounds::around([Rational::ZERO, Rational::ONE]),
            Function::Sin | Function::Cos | Function::Tanh | Function::Erf => {
                Bounds::around([-Rational::ONE, Rational::ONE])
            }
            _ => None,
        };
        let image = self.with_expr(self.expr()?.entrywise(function))?.within(range);
        Ok(match function {
            Function::Exp => image.exponential_of(self),
            Function::Log => image.logarithm_of(self),
            Function::Atan | Function::Erf | Function::Sigmoid | Function::Tanh => image.increasing_in(self, None),
            _ => image,
        })
    }

    /// A tensor of this shape and type with other entries.
    pub(crate) fn with_expr(&self, expr: Expr) -> Result<Self> {
        Ok(self.with_data(self.shape.clone(), Data::new(expr, None)?))
    }

    /// Whether each entry has a value at every input.
    pub(crate) fn is_total(&self) -> bool {
        match &self.data {
            Data::Constant(_) => true,
            Data::Variable { expr, .. } => !expr.may_be_undefined(),
            Data::Test { guard, .. } => !guard.may_be_undefined(),
        }
    }

    /// The same values, but undefined wherever `operand` is. It is for a result that was found without reading that.
    pub(super) fn undefined_with(self, operand: &Self) -> Result<Self> {
        if operand.is_total() { Ok(self) } else { operand.at_most(&Self::scalar(0))?.select(&self, &self) }
    }

    /// The entries plus a number.
    pub(crate) fn plus(&self, offset: impl Into<Rational>) -> Result<Self> {
        self.add(&Self::scalar(offset))
    }

    pub(crate) fn square(&self) -> Result<Self> {
        self.mul(self)
    }

    /// A power in which the base or the exponent depends on the inputs.
    pub(crate) fn variable_power(&self, exponent: &Self) -> Result<Self> {
        let [base, exponent] = Self::aligned([self, exponent])?;
        if !exponent.is_constant() {
            // The logarithm of a constant base stays a node, and so is not rounded.
            return base.with_expr((base.expr()?.log() * exponent.expr()?).exp());
        }
        let mut places = BTreeMap::<Rational, Vec<usize>>::new();
        for (place, exponent) in exponent.exact()?.into_iter().enumerate() {
            places.entry(exponent).or_default().push(place);
        }
        let powers = places.iter().map(|(exponent, places)| base.gather(places)?.raised(exponent));
        let powers = Self::join(&powers.collect::<Result<Vec<_>>>()?)?;
        let mut sources = vec![0; base.len()];
        places.values().flatten().enumerate().for_each(|(source, &place)| sources[place] = source);
        powers.gather(&sources)?.reshape(&base.shape)
    }

    /// Each entry to one power. Unless that is whole, a negative entry has none.
    pub(crate) fn raised(&self, exponent: &Rational) -> Result<Self> {
        if self.is_constant() {
            return self.power(&Self::scalar(exponent.clone()));
        }
        if exponent.is_integer() {
            let whole = exponent.to_i64().filter(|whole| whole.abs() <= LARGEST_EXPONENT);
            ensure!(whole.is_some(), "an exponent cannot be larger than {LARGEST_EXPONENT}");
            return self.with_expr(self.expr()?.powi(whole.unwrap_or_default() as i32));
        }
        if (exponent * Rational::from(4)).is_integer() {
            return self.apply(Function::Sqrt)?.raised(&(exponent * Rational::from(2)));
        }
        let power = self.apply(Function::Log)?.scale(exponent.clone())?.apply(Function::Exp)?;
        if exponent.is_negative() {
            return Ok(power);
        }
        // Like the power, the root is 0 at 0 and undefined below.
        self.at_most(&Self::scalar(0))?.select(&self.apply(Function::Sqrt)?, &power)
    }

    /// About how many entries a softmax computes, of so many entries in groups of `len`.
    pub(crate) fn softmax_cost(entries: usize, len: usize) -> usize {
        (entries * len).min(PAIRWISE_TOTAL.max(entries * PAIRWISE_GROUP)) + 4 * entries
    }

    /// The softmax within each group, in this shape. An entry that is in no group becomes zero.
    pub(crate) fn softmax_groups(&self, groups: &[Vec<usize>]) -> Result<Self> {
        let pairs: usize = groups.iter().map(|group| group.len() * group.len()).sum();
        let is_small = pairs <= PAIRWISE_TOTAL || groups.iter().all(|group| group.len() <= PAIRWISE_GROUP);
        let shares = match is_small && !self.is_constant() {
            true => self.pairwise_softmax(groups)?,
            false => self.shifted_softmax(groups)?,
        };
        let mut sources = vec![super::shape::OUTSIDE; self.len()];
        groups.iter().flatten().enumerate().for_each(|(source, &place)| sources[place] = source);
        let softmax = shares.gather_or(&sources, &Self::scalar(0))?.reshape(&self.shape)?;
        let softmax = if softmax.is_constant() { softmax.undefined_with(self)? } else { softmax };
        Ok(softmax.within(Bounds::around([Rational::ZERO, Rational::ONE])))
    }

    /// Entry `i` is `1 / (1 + the sum of exp(x[j] - x[i]) over the others of its group)`. Where an exponential
    /// overflows in floats, that is 0, as it should be.
    fn pairwise_softmax(&self, groups: &[Vec<usize>]) -> Result<Self> {
        let (mut differences, mut rivals) = (Rows::default(), Vec::new());
        for group in groups {
            for &own in group {
                let first = differences.len();
                for &other in group.iter().filter(|&&other| other != own) {
                    differences.push([(other, Rational::ONE), (own, -Rational::ONE)])?;
                }
                rivals.push((first..differences.len()).collect());
            }
        }
        let differences = self.combine(differences)?;
        if groups.iter().all(|group| group.len() == 2) {
            return differences.neg()?.apply(Function::Sigmoid);
        }
        differences.apply(Function::Exp)?.sum_groups(&rivals)?.plus(1)?.reciprocal()
    }

    /// The exponential of the log-softmax. A quotient would need a product of two factors that move against each
    /// other, whose relaxation is far looser.
    fn shifted_softmax(&self, groups: &[Vec<usize>]) -> Result<Self> {
        let Shifted { gaps, sums, .. } = self.shifted(groups)?;
        gaps.sub(&sums.apply(Function::Log)?.gather(&owners(groups))?)?.apply(Function::Exp)
    }

    /// The logarithm of the sum of the exponentials in each group, as a vector.
    pub(crate) fn log_sum_exp_groups(&self, groups: &[Vec<usize>]) -> Result<Self> {
        let Shifted { largest, sums, .. } = self.shifted(groups)?;
        sums.apply(Function::Log)?.add(&largest)
    }

    fn shifted(&self, groups: &[Vec<usize>]) -> Result<Shifted> {
        let largest = self.extreme_groups(groups.to_vec(), Extreme::Max)?;
        let gaps = self.gather(&groups.concat())?.sub(&largest.gather(&owners(groups))?)?;
        let mut next = 0..;
        let runs: Vec<Vec<usize>> = groups.iter().map(|group| next.by_ref().take(group.len()).collect()).collect();
        Ok(Shifted { sums: gaps.apply(Function::Exp)?.sum_groups(&runs)?, largest, gaps })
    }

    /// `log(1 + exp(x))`, in a form that does not overflow.
    pub(crate) fn softplus(&self) -> Result<Self> {
        let excess = self.abs()?.neg()?.apply(Function::Exp)?.plus(1)?.apply(Function::Log)?;
        Ok(self.relu()?.add(&excess)?.increasing_in(self, None))
    }

    pub(crate) fn half(&self) -> Result<Self> {
        self.scale(ratio(1, 2))
    }
}

/// Exponentials that cannot overflow, since the largest entry of each group is subtracted first.
struct Shifted {
    largest: Tensor,
    /// Each member of each group, less the largest.
    gaps: Tensor,
    /// Of the exponentials of the gaps in each group, and so at least 1.
    sums: Tensor,
}

/// For each member of each group, the number of the group.
fn owners(groups: &[Vec<usize>]) -> Vec<usize> {
    groups.iter().enumerate().flat_map(|(number, group)| std::iter::repeat_n(number, group.len())).collect()
}
