//! The largest value of a parameter under which a claim holds.

use amn_core::{Expr, Rational};

use crate::{Error, Result, numbers};

/// Where a claim stops holding, as [`margin`] found it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Margin {
    /// The largest value at which the claim was proved.
    pub proved: Option<Rational>,
    /// The least value at which it was refuted.
    pub refuted: Option<Rational>,
    /// The least value at which it was not decided. The search went on below it.
    pub undecided: Option<Rational>,
}

/// Bisects for the largest parameter from `low` to `high` at which a claim holds, to within `tolerance`.
///
/// `holds` checks the claim at one value, and answers as [`Verdict::holds`](crate::Verdict::holds) does.
/// A proof is about that value alone, so let the claim at `p` cover *every* perturbation up to `p`, as a
/// disturbance set of radius `p` or [`Plant::close_with_gain_error`](crate::Plant::close_with_gain_error) do.
///
/// ```
/// use amn_control::{Invariance, Set, System, margin};
/// # use amn_core::Budget;
/// # let (solver, budget) = (amn_bab::BranchAndBound::new(), Budget::new());
///
/// let band = Set::between(-1, 1)?;
/// let found = margin(0, 1, 1e-3, |size| {
///     let system = System::disturbed(1, &Set::between(-size, size)?, |x, w| x * 0.75 + w)?;
///     Ok(Invariance::new(&system, &band).prove(&solver, &budget)?.verdict().holds())
/// })?;
/// assert_eq!(found.proved.map(|size| size.to_f64()), Some(0.25));
/// # Ok::<(), amn_control::Error>(())
/// ```
pub fn margin(
    low: impl Into<Expr>,
    high: impl Into<Expr>,
    tolerance: f64,
    mut holds: impl FnMut(&Rational) -> Result<Option<bool>>,
) -> Result<Margin> {
    let (mut low, mut high) = (numbers::scalar("the low end", low)?, numbers::scalar("the high end", high)?);
    if low > high {
        return Err(Error::invalid("the low end", "must not be above the high end"));
    }
    let tolerance = Rational::from_f64(tolerance).filter(Rational::is_positive);
    let tolerance = tolerance.ok_or_else(|| Error::invalid("the tolerance", "must be positive and finite"))?;
    let mut found = Margin::default();
    let mut proves = |value: &Rational| -> Result<bool> {
        let answer = holds(value)?;
        *match answer {
            Some(true) => &mut found.proved,
            Some(false) => &mut found.refuted,
            None => &mut found.undecided,
        } = Some(value.clone());
        Ok(answer == Some(true))
    };
    if proves(&low)? && !proves(&high)? {
        while &high - &low > tolerance {
            let value = middle(&low, &high);
            let end = if proves(&value)? { &mut low } else { &mut high };
            *end = value;
        }
    }
    Ok(found)
}

/// A short fraction close to halfway.
pub(crate) fn middle(low: &Rational, high: &Rational) -> Rational {
    numbers::simplest_near(&((low + high) / Rational::from(2)), &((high - low) / Rational::from(16)))
}
