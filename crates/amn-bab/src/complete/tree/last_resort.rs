//! What is left to try in a node of a curved circuit that floats can neither close nor split.

use amn_core::Rational;

use super::examine::{Examination, Step};
use crate::complete::model::Literal;
use crate::complete::points;
use crate::search::Obstacle;

/// An input this near to zero counts as being at a pole there.
const NEAR_POLE: f64 = 1e-12;
/// How often such an input is squared. The last point has some thousands of digits.
const SQUARINGS: usize = 6;

impl Examination<'_, '_, '_, '_> {
    /// Ends a node whose relaxation has a point at these inputs, and nothing left to split.
    pub(super) fn last_resort(&mut self, inputs: &[Rational]) -> Step {
        if self.fails_at_its_only_point(inputs) {
            self.inferences.fails_at_point();
            Step::Close
        } else if self.finds_solution_beside_pole(inputs) {
            Step::Revisit
        } else {
            Step::GiveUp(self.obstacle(inputs))
        }
    }

    fn obstacle(&self, inputs: &[Rational]) -> Obstacle {
        let (model, domain) = (self.model, &self.node.domain);
        let is_far = |input: &Rational| input.to_f64().abs() > model.tuning.outer_distance;
        let is_outer = (self.node.is_outer || !domain.is_boxed(model)) && inputs.iter().any(is_far);
        if is_outer && !self.shared.root.is_boxed(model) {
            Obstacle::Unbounded
        } else if model.curved.iter().any(|(_, unit)| unit.overflows(unit.ranges(&domain.values))) {
            Obstacle::Overflow
        } else {
            Obstacle::NoMargin(inputs.iter().map(Rational::to_f64).collect())
        }
    }

    /// Whether the formula fixes every input, and fails there in enclosures of any precision.
    fn fails_at_its_only_point(&self, inputs: &[Rational]) -> bool {
        let (model, task) = (self.model, self.model.task);
        let is_fixed = |input: usize| {
            let is_at_value = |literal: &Literal| model.threshold(*literal).value == inputs[input];
            self.node.domain.bounds(model, input).filter(is_at_value).count() == 2
        };
        // A checker does not know that the inputs which the circuit has dropped make no difference.
        let can_be_checked = task.proof.is_none() || task.query.graph().input_len() == model.inputs;
        can_be_checked
            && (0..model.inputs).all(is_fixed)
            && task.query.holds_at(&model.circuit.point(inputs)) == Ok(false)
    }

    /// Tries points nearer to a pole at zero than any float is, where a logarithm has most of its values.
    fn finds_solution_beside_pole(&self, inputs: &[Rational]) -> bool {
        let (model, domain) = (self.model, &self.node.domain);
        let has_pole = model.curved.iter().any(|&(_, unit)| !domain.image(unit).is_finite());
        let is_near = |input: &Rational| !input.is_zero() && input.to_f64().abs() < NEAR_POLE;
        if !has_pole || self.shared.minimises || !inputs.iter().any(is_near) {
            return false;
        }
        let nearer = |input: &Rational| if is_near(input) { input * input.abs() } else { input.clone() };
        let points = std::iter::successors(Some(inputs.to_vec()), |last| Some(last.iter().map(nearer).collect()));
        let solution = points.skip(1).take(SQUARINGS).find_map(|point| points::replay(model, point, false));
        solution.is_some_and(|solution| self.shared.incumbent.offer(solution))
    }
}
