//! Sums, extremes and their places over groups of entries. Each result is a vector with one entry
//! per group, and all groups advance together so that the graph stays shallow.

use amn_core::Rational;

use super::{Rows, Tensor};
use crate::error::{Result, ensure};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extreme {
    Max,
    Min,
}

impl Extreme {
    pub(crate) fn of(self, left: &Tensor, right: &Tensor) -> Result<Tensor> {
        match self {
            Self::Max => left.max(right),
            Self::Min => left.min(right),
        }
    }

    /// Where `left` is at least as extreme as `right`.
    pub(crate) fn prefers(self, left: &Tensor, right: &Tensor) -> Result<Tensor> {
        match self {
            Self::Max => right.at_most(left),
            Self::Min => left.at_most(right),
        }
    }
}

impl Tensor {
    pub(crate) fn sum_groups(&self, groups: &[Vec<usize>]) -> Result<Self> {
        self.weigh_groups(groups, |_| Rational::from(1))
    }

    /// The sum of each group, times the weight of its number.
    pub(crate) fn weigh_groups(&self, groups: &[Vec<usize>], weight: impl Fn(usize) -> Rational) -> Result<Self> {
        let mut rows = Rows::default();
        for (number, group) in groups.iter().enumerate() {
            let weight = weight(number);
            rows.push(group.iter().map(|&index| (index, weight.clone())))?;
        }
        self.combine(rows)
    }

    pub(crate) fn mean_groups(&self, groups: &[Vec<usize>]) -> Result<Self> {
        ensure!(groups.iter().all(|group| !group.is_empty()), "the mean of no entries is undefined");
        self.weigh_groups(groups, |number| super::ratio(1, groups[number].len()))
    }

    pub(crate) fn extreme_groups(&self, groups: Vec<Vec<usize>>, extreme: Extreme) -> Result<Self> {
        self.fold_groups(groups, |left, right| extreme.of(left, right))
    }

    /// Folds each group with an associative entrywise operation.
    pub(crate) fn fold_groups(
        &self,
        groups: Vec<Vec<usize>>,
        fold: impl Fn(&Self, &Self) -> Result<Self>,
    ) -> Result<Self> {
        let [folded] = tournament([self.flat()], groups, |[left], [right]| Ok([fold(left, right)?]))?;
        Ok(folded)
    }

    /// The entry of `labels` at the first extreme entry of each group.
    pub(crate) fn label_extremes(&self, labels: &Self, groups: Vec<Vec<usize>>, extreme: Extreme) -> Result<Self> {
        let players = [self.flat(), labels.flat()];
        let [extremes, labels] = tournament(players, groups, |[left, left_label], [right, right_label]| {
            let label = extreme.prefers(left, right)?.select(left_label, right_label)?;
            Ok([extreme.of(left, right)?, label])
        })?;
        if labels.is_constant() { labels.undefined_with(&extremes) } else { Ok(labels) }
    }
}

/// Plays neighbours in each group against each other, keeping their order, until one is left.
fn tournament<const N: usize>(
    mut players: [Tensor; N],
    mut groups: Vec<Vec<usize>>,
    play: impl Fn(&[Tensor; N], &[Tensor; N]) -> Result<[Tensor; N]>,
) -> Result<[Tensor; N]> {
    ensure!(groups.iter().all(|group| !group.is_empty()), "the extreme of no entries is not finite");
    let choose = |players: &[Tensor; N], indices: &[usize]| -> Result<[Tensor; N]> {
        let mut chosen = players.clone();
        for tensor in &mut chosen {
            *tensor = tensor.gather(indices)?;
        }
        Ok(chosen)
    };
    loop {
        let games: usize = groups.iter().map(|group| group.len() / 2).sum();
        if games == 0 {
            return choose(&players, &groups.concat());
        }
        let (mut left, mut right, mut byes) = (Vec::new(), Vec::new(), Vec::new());
        for group in &mut groups {
            let advance = |pair: &[usize]| {
                if let [first, second] = *pair {
                    left.push(first);
                    right.push(second);
                    return left.len() - 1;
                }
                byes.push(pair[0]);
                games + byes.len() - 1
            };
            *group = group.chunks(2).map(advance).collect();
        }
        let winners = play(&choose(&players, &left)?, &choose(&players, &right)?)?;
        for (tensor, winners) in players.iter_mut().zip(winners) {
            *tensor = Tensor::join(&[winners, tensor.gather(&byes)?])?;
        }
    }
}
