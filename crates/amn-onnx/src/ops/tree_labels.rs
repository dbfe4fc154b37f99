//! When the label of a tree classifier is that of its highest score in every runtime.
//!
//! The standard's reference takes the highest score. onnxruntime passes over a class that got no vote,
//! and of two classes takes the second, as the label 1, whenever its score is above 0.

use std::collections::HashSet;

use super::forest::Forest;
use crate::error::{Result, ensure};

/// The votes of one leaf, as classes and weights.
type Votes = Vec<(usize, f64)>;

/// Refuses a classifier with a score for each class, unless the two rules can be shown to agree on it.
pub(super) fn check(forest: &Forest, leaf_counts: &[usize], labels: &[i64], has_base: bool) -> Result<()> {
    let mut rest = &forest.leaves[..];
    let trees: Vec<_> = leaf_counts.iter().filter_map(|&count| rest.split_off(..count)).collect();
    if labels.len() == 2 {
        ensure!(
            labels == [0, 1] && !has_base && second_is_ahead_if_positive(&trees),
            "runtimes disagree on the label of two classes when leaves vote for the second: let them vote for \
             class 0 alone, with the score of the second class, as the usual exporters do"
        );
    } else {
        ensure!(
            has_base || all_classes_get_votes(&trees, labels.len()) || best_score_is_positive(&trees),
            "runtimes disagree on whether a class that gets no vote can be the label: give base_values, which may \
             all be 0"
        );
    }
    Ok(())
}

fn second_is_ahead_if_positive(trees: &[&[Votes]]) -> bool {
    let all_leaves = |test: fn(f64, f64) -> bool| {
        trees.iter().copied().flatten().all(|votes| match votes[..] {
            [(0, first), (1, second)] | [(1, second), (0, first)] => test(first, second),
            _ => false,
        })
    };
    all_leaves(|first, second| first == -second)
        || trees.len() == 1 && all_leaves(|first, second| (second > first) == (second > 0.0))
}

/// Whether each class has a tree whose leaves all vote for it.
fn all_classes_get_votes(trees: &[&[Votes]], class_count: usize) -> bool {
    let classes = |votes: &Votes| votes.iter().map(|vote| vote.0).collect::<HashSet<_>>();
    let certain = trees.iter().filter_map(|leaves| leaves.iter().map(classes).reduce(|all, next| &all & &next));
    certain.flatten().collect::<HashSet<_>>().len() == class_count
}

/// Whether some class is sure to beat the zero of those without a vote.
fn best_score_is_positive(trees: &[&[Votes]]) -> bool {
    trees.iter().copied().flatten().flatten().all(|vote| vote.1 >= 0.0)
        && trees.iter().any(|leaves| leaves.iter().all(|votes| votes.iter().any(|vote| vote.1 > 0.0)))
}
