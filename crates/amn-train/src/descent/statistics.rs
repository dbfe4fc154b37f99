//! The centre and the spread of values.

/// Where some values lie.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub(super) mean: f64,
    /// The standard deviation, or a sixth of the range if that is more: an input that is rarely
    /// anything but zero is not a small one.
    pub(super) spread: f64,
}

impl Summary {
    pub(super) fn of(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        let (low, high) = values.iter().fold((mean, mean), |(low, high), &x| (low.min(x), high.max(x)));
        let spread = variance.sqrt().max((high - low) / 6.0);
        Self { mean, spread: if spread > 1e-12 * mean.abs() { spread } else { 0.0 } }
    }

    /// One summary for each entry of a node on a batch.
    pub(super) fn of_entries(values: &[f64], batch: usize) -> Vec<Self> {
        values.chunks_exact(batch).map(Self::of).collect()
    }

    /// The entries' common summary: a mean of 0, and their typical spread.
    pub(super) fn pooled(entries: &[Self]) -> Self {
        let squares = entries.iter().map(|entry| entry.spread * entry.spread).sum::<f64>();
        Self { mean: 0.0, spread: (squares / entries.len() as f64).sqrt() }
    }

    /// A positive scale, also for values that are all equal.
    pub(super) fn spread_or_size(&self) -> f64 {
        [self.spread, self.mean.abs()].into_iter().find(|scale| scale.is_normal()).unwrap_or(1.0)
    }
}
