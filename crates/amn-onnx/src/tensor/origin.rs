//! What a smooth tensor was made from.
//!
//! It lets a label be taken from the scores behind the probabilities, which keeps a query piecewise affine, and
//! shows a softmax that an exporter has spelt out.

use std::rc::Rc;

use amn_core::FinalActivation;

use super::shape::{self, Run};
use super::{Data, Tensor};
use crate::error::Result;

/// It speaks of entries in row-major order, and so outlives a reshape.
pub(super) struct Origin {
    scores: Tensor,
    step: Step,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    /// The entries compare as the scores do: within each run, or all of them.
    Increasing(Option<Run>),
    Exp,
    SumOfExps(Run),
    LogSumExp(Run),
}

impl Tensor {
    fn made_from(self, scores: &Self, step: Step) -> Self {
        if self.is_constant() {
            return self;
        }
        // Origins form no chain, which would be freed by recursion.
        let scores = Self { origin: None, ..scores.clone() };
        Self { origin: Some(Rc::new(Origin { scores, step })), ..self }
    }

    fn origin(&self) -> Option<(&Self, Step)> {
        self.origin.as_ref().map(|origin| (&origin.scores, origin.step))
    }

    /// The scores that the entries compare as, and the runs within which they do.
    fn order(&self) -> Option<(&Self, Option<Run>)> {
        match self.origin()? {
            (scores, Step::Increasing(run)) => Some((scores, run)),
            (scores, Step::Exp) => Some((scores, None)),
            (_, Step::SumOfExps(_) | Step::LogSumExp(_)) => None,
        }
    }

    /// Notes that this is defined wherever `operand` is, and strictly increasing in it: within each run, or overall.
    pub(crate) fn increasing_in(self, operand: &Self, run: Option<Run>) -> Self {
        match operand.order() {
            Some((scores, inner)) if inner.is_none() || run.is_none() || inner == run => {
                self.made_from(scores, Step::Increasing(run.or(inner)))
            }
            _ => self.made_from(operand, Step::Increasing(run)),
        }
    }

    /// Hands on the order of `operand`, if this is it shifted or scaled up by the single number `by`.
    pub(super) fn in_order_of(self, operand: &Self, by: &Self) -> Self {
        let is_kept = operand.order().is_some() && by.is_constant() && by.len() == 1;
        if is_kept { self.increasing_in(operand, None) } else { self }
    }

    pub(super) fn exponential_of(self, operand: &Self) -> Self {
        self.made_from(operand, Step::Exp)
    }

    pub(super) fn logarithm_of(self, operand: &Self) -> Self {
        match operand.origin() {
            Some((scores, Step::SumOfExps(run))) => self.made_from(scores, Step::LogSumExp(run)),
            _ => self,
        }
    }

    /// Notes that this is the sum of `operand` over some of its axes.
    pub(crate) fn sum_of(self, operand: &Self, axes: &[usize]) -> Self {
        match (operand.origin(), shape::run(&operand.shape, axes)) {
            (Some((scores, Step::Exp)), Some(run)) => self.made_from(scores, Step::SumOfExps(run)),
            _ => self,
        }
    }

    /// Notes that this is `ReduceLogSumExp` of `operand` over some of its axes.
    pub(crate) fn log_sum_exp_of(self, operand: &Self, axes: &[usize]) -> Self {
        match shape::run(&operand.shape, axes) {
            Some(run) => self.made_from(operand, Step::LogSumExp(run)),
            None => self,
        }
    }

    /// The plainest tensor of this shape whose entries are in the same order along `axis`.
    pub(crate) fn ranking(&self, axis: usize) -> Result<Self> {
        match self.order() {
            Some((scores, _)) if self.has_plainer_ranking(axis) => scores.reshape(&self.shape),
            _ => Ok(self.clone()),
        }
    }

    pub(crate) fn has_plainer_ranking(&self, axis: usize) -> bool {
        self.order().is_some_and(|(_, run)| run.is_none() || run == shape::run(&self.shape, &[axis]))
    }

    /// The activation of this tensor that subtracting `other` amounts to, if it is its own `ReduceLogSumExp`.
    pub(crate) fn log_softmax_by(&self, other: &Self) -> Option<FinalActivation> {
        let (scores, Step::LogSumExp(run @ (len, stride))) = other.origin()? else { return None };
        (scores.has_same_entries(self) && self.spreads(other, run))
            .then_some(FinalActivation::LogSoftmax { len, stride })
    }

    /// The activation and the scores that dividing by `other` amounts to, if this is their exponential and
    /// `other` the sum of that.
    pub(crate) fn softmax_by(&self, other: &Self) -> Option<(FinalActivation, Self)> {
        let ((scores, Step::Exp), (summed, Step::SumOfExps(run @ (len, stride)))) = (self.origin()?, other.origin()?)
        else {
            return None;
        };
        let is_softmax = scores.has_same_entries(summed) && self.spreads(other, run);
        is_softmax.then_some((FinalActivation::Softmax { len, stride }, scores.reshape(&self.shape).ok()?))
    }

    /// Whether broadcasting `reduced` against this tensor repeats each of its entries along one such run.
    fn spreads(&self, reduced: &Self, run: Run) -> bool {
        let Some(padding) = self.rank().checked_sub(reduced.rank()) else { return false };
        let size = |axis: usize| axis.checked_sub(padding).map_or(1, |axis| reduced.shape[axis]);
        let repeated: Vec<_> = (0..self.rank()).filter(|&axis| size(axis) != self.shape[axis]).collect();
        repeated.iter().all(|&axis| size(axis) == 1) && shape::run(&self.shape, &repeated) == Some(run)
    }

    /// Whether the two are one value under any shapes.
    pub(super) fn has_same_entries(&self, other: &Self) -> bool {
        matches!((&self.data, &other.data),
            (Data::Variable { expr: left, .. }, Data::Variable { expr: right, .. }) if Rc::ptr_eq(left, right))
    }
}
