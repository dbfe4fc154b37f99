//! Wide maxima and minima.

use amn_core::Interval;
use amn_core::scalar::Form;

/// The maximum or minimum of more than two forms.
///
/// In a circuit it is a tournament of ReLUs, whose relaxation loosens with every round. Its operands give direct
/// bounds too: a maximum lies between their largest lower end and their largest upper end.
#[derive(Clone, Debug)]
pub struct Extremum {
    pub(crate) is_maximum: bool,
    pub(crate) operands: Vec<Form>,
}

impl Extremum {
    /// A range that holds it, given one for every variable.
    pub fn image(&self, ranges: &[Interval]) -> Interval {
        let pick = if self.is_maximum { f64::max } else { f64::min };
        let operands = self.operands.iter().map(|operand| operand.range(|variable| ranges[variable]));
        let image = operands.reduce(|a, b| Interval::new(pick(a.lower, b.lower), pick(a.upper, b.upper)));
        image.unwrap_or(Interval::ALL)
    }
}
