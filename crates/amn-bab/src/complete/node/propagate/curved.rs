//! Propagation between a curved unit and its operands.

use amn_core::Interval;

use super::{Propagated, Propagator};
use crate::complete::model::Curved;
use crate::complete::model::numbers::{TINY, least_end, signed_at_least};

/// A guessed bound on an operand is moved outward by this share, so that the image beyond it stays clear of the range.
const CLEARANCE: f64 = 1e-10;

impl Propagator<'_, '_> {
    /// Narrows a curved unit to the image of its operands, and then each operand to what can reach that value.
    pub(super) fn visit_curved(&mut self, variable: usize, unit: Curved) -> Propagated {
        self.work += 300;
        let (old, image) = (self.domain.values[variable], self.domain.image(unit));
        if old.intersection(image) != old {
            self.inferences.image(variable, image);
            self.restrict(variable, image)?;
        }
        if self.domain.values[variable] == image {
            return Ok(());
        }
        for (place, operand) in unit.operands().enumerate() {
            let guess = unit.preimage(unit.ranges(&self.domain.values), self.domain.values[variable], place);
            for sign in [1.0, -1.0] {
                let least = sign * least_end(guess, sign);
                self.shave(variable, unit, (place, operand), sign, least - CLEARANCE * least.abs() - TINY)?;
            }
        }
        Ok(())
    }

    /// Cuts off the part of an operand's range where `sign * operand < least`, if the unit's range excludes its image.
    fn shave(
        &mut self,
        variable: usize,
        unit: Curved,
        (place, operand): (usize, usize),
        sign: f64,
        least: f64,
    ) -> Propagated {
        let old = self.domain.values[operand];
        let kept = old.intersection(signed_at_least(sign, least));
        if !least.is_finite() || !self.is_significant(old, kept) {
            return Ok(());
        }
        let mut ranges = unit.ranges(&self.domain.values);
        ranges[place] = old.intersection(signed_at_least(-sign, -least));
        let image = unit.image(ranges, [false; 2]);
        if !image.intersection(self.domain.values[variable]).is_empty() || image == Interval::EMPTY {
            return Ok(());
        }
        self.inferences.operand_bound(operand, sign, least, variable, image);
        self.restrict(operand, signed_at_least(sign, least))
    }
}
