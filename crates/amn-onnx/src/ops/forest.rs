//! Decision trees as multiplexers: one for each split, a whole level of all trees at a time.

use super::Call;
use crate::error::{Result, ensure};
use crate::limits::NODE_COST;
use crate::tensor::{Extreme, Tensor};

/// How a split compares a feature with its thresholds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Comparison {
    AtMost,
    AtLeast,
    Equal,
}

#[derive(Clone, Copy)]
pub(super) enum Branch {
    Leaf(usize),
    Split(usize),
}

pub(super) struct Split {
    pub(super) feature: usize,
    pub(super) comparison: Comparison,
    pub(super) threshold: f64,
    /// Where to go if the comparison holds, and if not.
    pub(super) branches: [Branch; 2],
}

/// Every index in it is in range, but it may still have a cycle.
pub(super) struct Forest {
    pub(super) roots: Vec<Branch>,
    pub(super) splits: Vec<Split>,
    /// For each leaf, the targets that it votes for and the weights of its votes.
    pub(super) leaves: Vec<Vec<(usize, f64)>>,
    pub(super) targets: usize,
}

/// What a subtree gives for one target: a number, or an entry of one batch of multiplexers.
#[derive(Clone, Copy, PartialEq)]
enum Score {
    Number(f64),
    Entry { batch: usize, index: usize },
}

/// Multiplexers of one height in the trees and one comparison, with their splits and operands.
type Batch = Vec<(usize, [Score; 2])>;

impl Forest {
    /// The aggregate of the trees for each row of the feature matrix `x`.
    pub(super) fn scores(&self, call: &Call, x: &Tensor, aggregate: &str) -> Result<Tensor> {
        let extreme = [("MIN", Extreme::Min), ("MAX", Extreme::Max)].into_iter().find(|(name, _)| *name == aggregate);
        let is_full = |votes: &Vec<(usize, f64)>| votes.iter().map(|vote| vote.0).eq(0..self.targets);
        ensure!(
            extreme.is_none() || self.leaves.iter().all(is_full),
            "with {aggregate}, every leaf must vote once for each target"
        );
        call.charge(&[x.shape()[0], self.splits.len() + self.roots.len(), self.targets])?;
        let (batches, roots) = self.plan()?;
        let groups: Vec<Vec<_>> =
            (0..self.targets).map(|target| (target..roots.len()).step_by(self.targets).collect()).collect();
        let sample = |row: usize| {
            call.charge(&[batches.len(), 8 * NODE_COST])?;
            let (x, mut built) = (x.index(0, row)?, Vec::new());
            for batch in &batches {
                built.push(self.build(batch, &x, &built)?);
            }
            let trees = collect(&roots, &built)?;
            match extreme {
                Some((_, extreme)) => trees.extreme_groups(groups.clone(), extreme),
                None if aggregate == "AVERAGE" => trees.mean_groups(&groups),
                None => trees.sum_groups(&groups),
            }
        };
        let samples = (0..x.shape()[0]).map(sample).collect::<Result<Vec<_>>>()?;
        Ok(Tensor::stack(&samples, 0)?.with_type(x.element_type()))
    }

    /// The batches, children first, and the score of each tree for each target.
    fn plan(&self) -> Result<(Vec<Batch>, Vec<Score>)> {
        let heights = self.heights()?;
        let mut order: Vec<_> = (0..self.splits.len()).filter(|&split| heights[split] > 0).collect();
        let key = |split: &usize| (heights[*split], self.splits[*split].comparison);
        order.sort_by_key(key);
        let mut scores = vec![Vec::new(); self.splits.len()];
        let of = |branch: Branch, scores: &[Vec<Score>]| match branch {
            Branch::Split(split) => Ok(scores[split].clone()),
            Branch::Leaf(leaf) => {
                let mut weights = vec![None; self.targets];
                for &(target, weight) in &self.leaves[leaf] {
                    ensure!(weights[target].replace(weight).is_none(), "a leaf votes twice for target {target}");
                }
                Ok(weights.into_iter().map(|weight| Score::Number(weight.unwrap_or(0.0))).collect::<Vec<_>>())
            }
        };
        let mut batches = Vec::new();
        for level in order.chunk_by(|a, b| key(a) == key(b)) {
            let mut batch = Batch::new();
            for &number in level {
                let split = &self.splits[number];
                let sides = of(split.branches[0], &scores)?.into_iter().zip(of(split.branches[1], &scores)?);
                let choose = |(holds, fails): (Score, Score)| match split.comparison {
                    Comparison::AtMost if split.threshold == f64::INFINITY => holds,
                    Comparison::AtLeast if split.threshold == f64::NEG_INFINITY => holds,
                    _ if holds == fails || split.threshold.is_infinite() => fails,
                    _ => {
                        batch.push((number, [holds, fails]));
                        Score::Entry { batch: batches.len(), index: batch.len() - 1 }
                    }
                };
                scores[number] = sides.map(choose).collect();
            }
            batches.push(batch);
        }
        let roots = self.roots.iter().map(|&root| of(root, &scores));
        Ok((batches, roots.collect::<Result<Vec<_>>>()?.concat()))
    }

    /// The height of each split above its deepest leaf; zero if no root leads to it.
    fn heights(&self) -> Result<Vec<usize>> {
        const OPEN: usize = usize::MAX;
        let mut heights = vec![0; self.splits.len()];
        let mut stack: Vec<_> = self.roots.iter().map(|&root| (root, false)).collect();
        while let Some((branch, is_leaving)) = stack.pop() {
            let Branch::Split(split) = branch else { continue };
            let branches = self.splits[split].branches;
            if is_leaving {
                let height = |branch| if let Branch::Split(child) = branch { heights[child] } else { 0 };
                heights[split] = 1 + height(branches[0]).max(height(branches[1]));
            } else if heights[split] == 0 {
                heights[split] = OPEN;
                stack.extend([(branch, true), (branches[0], false), (branches[1], false)]);
            } else {
                ensure!(heights[split] != OPEN, "a tree has a cycle");
            }
        }
        Ok(heights)
    }

    fn build(&self, batch: &Batch, x: &Tensor, built: &[Tensor]) -> Result<Tensor> {
        let splits = || batch.iter().map(|(split, _)| &self.splits[*split]);
        let features = x.gather(&splits().map(|split| split.feature).collect::<Vec<_>>())?;
        let thresholds = Tensor::from_floats(splits().map(|split| split.threshold), x.element_type());
        let holds = match splits().next().map(|split| split.comparison) {
            None => return Ok(thresholds),
            Some(Comparison::AtMost) => features.at_most(&thresholds)?,
            Some(Comparison::AtLeast) => thresholds.at_most(&features)?,
            Some(Comparison::Equal) => features.equal(&thresholds)?,
        };
        let side = |side: usize| collect(&batch.iter().map(|(_, scores)| scores[side]).collect::<Vec<_>>(), built);
        holds.select(&side(0)?, &side(1)?)
    }
}

/// The vector of `scores`, drawn from the batches that are `built`.
fn collect(scores: &[Score], built: &[Tensor]) -> Result<Tensor> {
    let batch = |score: &Score| if let Score::Entry { batch, .. } = *score { Some(batch) } else { None };
    let mut order: Vec<_> = (0..scores.len()).collect();
    order.sort_by_key(|&at| batch(&scores[at]));
    let mut parts = Vec::new();
    for run in order.chunk_by(|&a, &b| batch(&scores[a]) == batch(&scores[b])) {
        let (mut numbers, mut indices) = (Vec::new(), Vec::new());
        for &at in run {
            match scores[at] {
                Score::Number(number) => numbers.push(number),
                Score::Entry { index, .. } => indices.push(index),
            }
        }
        parts.push(match batch(&scores[run[0]]) {
            Some(batch) => built[batch].gather(&indices)?,
            None => Tensor::from_floats(numbers, crate::ElementType::Float64),
        });
    }
    let mut places = vec![0; scores.len()];
    order.into_iter().enumerate().for_each(|(place, at)| places[at] = place);
    Tensor::join(&parts)?.gather(&places)
}
