//! Infinities that `Where`, `Pad` or `Add` puts at known places, so that an extreme or a softmax passes them over.

use std::rc::Rc;

use super::Call;
use crate::error::{Fault, Result, ensure};
use crate::interpret::Item;
use crate::tensor::{Extreme, Tensor};

/// A tensor of which some entries are infinite and the others depend on the inputs.
pub(crate) struct Masked {
    /// With a finite value for each infinity.
    pub(crate) finite: Tensor,
    /// The sign of each entry that is infinite, and zero for the others.
    signs: Vec<f64>,
    /// Why it cannot be computed with.
    pub(crate) fault: Fault,
}

/// The result of `arrange`, which takes each of its entries from one of two `parts`.
pub(super) fn arrange(
    call: &Call,
    parts: [&Tensor; 2],
    arrange: impl Fn(&Tensor, &Tensor) -> Result<Tensor>,
) -> Result<Vec<Item>> {
    let fault = match arrange(parts[0], parts[1]) {
        Ok(tensor) => return Ok(vec![tensor.into()]),
        Err(fault) if parts.iter().all(|part| part.is_finite()) => return Err(fault),
        Err(fault) => fault.at(|| call.place()),
    };
    let split = |part: &Tensor| -> Result<[Tensor; 2]> {
        if part.is_finite() {
            return Ok([part.clone(), Tensor::scalar(0).broadcast_to(part.shape())?]);
        }
        let values = part.floats()?;
        let map = |function: fn(f64) -> f64| {
            Tensor::from_floats(values.iter().copied().map(function), part.element_type()).reshape(part.shape())
        };
        Ok([
            map(|value| if value.is_infinite() { 0.0 } else { value })?,
            map(|value| if value.is_infinite() { value.signum() } else { 0.0 })?,
        ])
    };
    let ([first, first_signs], [second, second_signs]) = (split(parts[0])?, split(parts[1])?);
    let signs = arrange(&first_signs, &second_signs)?;
    if !signs.is_constant() {
        return Err(fault);
    }
    let masked = Masked { finite: arrange(&first, &second)?, signs: signs.floats()?, fault };
    Ok(vec![Item::Masked(Rc::new(masked))])
}

/// A tensor whose extreme entries are sought, without those that an infinity keeps from being one.
pub(super) struct Contest<'a> {
    pub(super) entries: &'a Tensor,
    signs: &'a [f64],
}

impl<'a> From<&'a Tensor> for Contest<'a> {
    fn from(entries: &'a Tensor) -> Self {
        Self { entries, signs: &[] }
    }
}

impl<'a> Contest<'a> {
    /// Input 0, if it is masked against this extreme.
    pub(super) fn masked(call: &'a Call, extreme: Extreme) -> Option<Self> {
        let Ok(Item::Masked(masked)) = call.item(0) else { return None };
        let winning = if extreme == Extreme::Max { 1.0 } else { -1.0 };
        (!masked.signs.contains(&winning)).then_some(Self { entries: &masked.finite, signs: &masked.signs })
    }

    /// Input 0.
    pub(super) fn of(call: &'a Call, extreme: Extreme) -> Result<Self> {
        Self::masked(call, extreme).map_or_else(|| call.input(0).map(Self::from), Ok)
    }

    /// Each group of indices without those that are masked.
    pub(super) fn admit(&self, mut groups: Vec<Vec<usize>>) -> Result<Vec<Vec<usize>>> {
        if !self.signs.is_empty() {
            groups.iter_mut().for_each(|group| group.retain(|&index| self.signs[index] == 0.0));
            ensure!(
                groups.iter().all(|group| !group.is_empty()),
                "all of the entries that it compares are infinite: mask with a large finite number, such as 1e9"
            );
        }
        Ok(groups)
    }
}

/// The result of an `Add` that puts infinities at known places, as the mask of an attention does.
pub(super) fn added(call: &Call) -> Result<Option<Item>> {
    let (left, right) = (call.input(0)?, call.input(1)?);
    let (x, mask) = if left.is_constant() { (right, left) } else { (left, right) };
    if x.is_constant() || mask.is_finite() {
        return Ok(None);
    }
    let Err(fault) = x.add(mask) else { return Ok(None) };
    let [x, mask] = Tensor::aligned([x, mask])?;
    let offsets = mask.floats()?;
    let finite = offsets.iter().map(|&offset| if offset.is_infinite() { 0.0 } else { offset });
    let finite = x.add(&Tensor::from_floats(finite, mask.element_type()).reshape(x.shape())?)?;
    let signs = offsets.iter().map(|offset| if offset.is_infinite() { offset.signum() } else { 0.0 }).collect();
    Ok(Some(Item::Masked(Rc::new(Masked { finite, signs, fault: fault.at(|| call.place()) }))))
}
