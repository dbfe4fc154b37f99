//! Scales, ranges and ticks.

/// How values are spread along an axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Equal differences take equal room.
    #[default]
    Linear,
    /// Equal ratios take equal room. Only positive values are shown.
    Log,
}

impl Scale {
    /// The coordinate in which the axis is linear; -inf for what lies below a logarithmic axis.
    fn straighten(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log if value <= 0.0 => f64::NEG_INFINITY,
            Self::Log => value.log10(),
        }
    }
}

/// What the user said about an axis.
#[derive(Clone, Debug, Default)]
pub(crate) struct AxisOptions {
    pub(crate) label: Option<String>,
    pub(crate) scale: Scale,
    pub(crate) range: Option<[f64; 2]>,
}

/// An axis fitted to data. `low < high`, and their difference is finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    scale: Scale,
    low: f64,
    high: f64,
    whole_numbers: bool,
}

/// Ranges are cut here so that no difference or padding overflows.
const FARTHEST: f64 = 1e300;
/// The share of the data's extent that is left free on each side.
const PADDING: f64 = 0.04;

impl Axis {
    /// Fits `values`, each marked with whether it wants room around it.
    pub(crate) fn fit(options: &AxisOptions, values: &[(f64, bool)]) -> Self {
        let scale = options.scale;
        let shown = || {
            let straight = values.iter().map(|&(value, padded)| (scale.straighten(value), padded));
            straight
                .filter(|(value, _)| value.is_finite())
                .map(|(value, padded)| (value.clamp(-FARTHEST, FARTHEST), padded))
        };
        let hull = |[low, high]: [f64; 2], (value, _)| [low.min(value), high.max(value)];
        let nothing = [f64::INFINITY, f64::NEG_INFINITY];
        let [least, most] = shown().fold(nothing, hull);
        let [padded_least, padded_most] = shown().filter(|&(_, padded)| padded).fold(nothing, hull);
        let padding = PADDING * (most - least);
        let given = options
            .range
            .map(|range| range.map(|end| scale.straighten(end)))
            .filter(|[low, high]| low < high && low.abs().max(high.abs()) <= FARTHEST);
        let [mut low, mut high] = match given {
            Some(range) => range,
            None if least > most => [0.0, 1.0],
            None => [least.min(padded_least - padding), most.max(padded_most + padding)],
        };
        if high - low <= (1e-12 * high.abs()).max(1.0 / FARTHEST) {
            let half = if high.abs() > 1.0 / FARTHEST { 0.1 * high.abs() } else { 1.0 };
            (low, high) = (low - half, high + half);
        }
        // A range from half to half is how a caller leaves room around indices.
        let may_count = given.map_or(most - least >= 2.0, |ends| ends.iter().all(|end| end.fract().abs() == 0.5));
        let whole_numbers = may_count && shown().all(|(value, _)| value.fract() == 0.0);
        Self { scale, low, high, whole_numbers }
    }

    pub(crate) fn span(self) -> f64 {
        self.high - self.low
    }

    /// 0 at the low end and 1 at the high end.
    pub(crate) fn fraction(self, value: f64) -> f64 {
        (self.scale.straighten(value) - self.low) / self.span()
    }

    /// At most about `count` round values, as fractions of the axis with their labels.
    pub(crate) fn ticks(self, count: f64) -> Vec<(f64, String)> {
        let count = count.clamp(2.0, 20.0);
        let ticks = match self.scale {
            Scale::Linear => even_ticks(self.low, self.high, count, self.whole_numbers),
            Scale::Log if self.span() < 1.0 => even_ticks(10f64.powf(self.low), 10f64.powf(self.high), count, false),
            Scale::Log => self.decade_ticks(count),
        };
        ticks
            .into_iter()
            .map(|(value, label)| (self.fraction(value), label.replace('-', "\u{2212}")))
            .filter(|(fraction, _)| (-1e-9..=1.0 + 1e-9).contains(fraction))
            .collect()
    }

    fn decade_ticks(self, count: f64) -> Vec<(f64, String)> {
        let stride = (self.span() / count).ceil() as i32;
        let leading: &[i32] = if self.span() < 2.5 { &[1, 2, 5] } else { &[1] };
        let plain = self.low > -4.0 && self.high < 5.0;
        (self.low.floor() as i32..=self.high.ceil() as i32)
            .filter(|exponent| exponent % stride == 0)
            .flat_map(|exponent| leading.iter().map(move |&digit| (digit, exponent)))
            .map(|(digit, exponent)| {
                let value = f64::from(digit) * 10f64.powi(exponent);
                let decimals = (-exponent).max(0) as usize;
                if plain || exponent == 0 {
                    (value, format!("{value:.decimals$}"))
                } else {
                    (value, format!("{digit}e{exponent}"))
                }
            })
            .collect()
    }
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn even_ticks(low: f64, high: f64, count: f64, whole_numbers: bool) -> Vec<(f64, String)> {
    let rough = ((high - low) / count).max(if whole_numbers { 1.0 } else { 0.0 });
    if !rough.is_normal() {
        return Vec::new();
    }
    let decade = rough.log10().floor();
    let (digit, exponent) = match rough / 10f64.powf(decade) {
        ..=1.2 => (1.0, decade),
        ..=2.5 => (2.0, decade),
        ..=6.0 => (5.0, decade),
        _ => (1.0, decade + 1.0),
    };
    let step = digit * 10f64.powf(exponent);
    let plain = (1e-3..1e6).contains(&low.abs().max(high.abs()));
    let label = |value: f64| match value {
        0.0 => "0".to_owned(),
        _ if plain => format!("{value:.*}", (-exponent).max(0.0) as usize),
        _ => format!("{value:.*e}", (value.abs().log10().floor() - exponent).max(0.0) as usize),
    };
    ((low / step).floor() as i64..=(high / step).ceil() as i64)
        .map(|multiple| multiple as f64 * step)
        .map(|value| (value, label(value)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, values: &[f64]) -> String {
        let values: Vec<_> = values.iter().map(|&value| (value, true)).collect();
        let axis = Axis::fit(&AxisOptions { scale, ..AxisOptions::default() }, &values);
        let labels: Vec<_> = axis.ticks(6.0).into_iter().map(|(_, label)| label).collect();
        labels.join(" ").replace('\u{2212}', "-")
    }

    #[test]
    fn ticks_are_round_and_distinct() {
        assert_eq!(labels(Scale::Linear, &[-0.4, 0.6]), "-0.4 -0.2 0 0.2 0.4 0.6");
        assert_eq!(labels(Scale::Linear, &[0.0, 1.0, 3.0]), "0 1 2 3");
        assert_eq!(labels(Scale::Linear, &[0.0, 2e-7]), "0 5e-8 1.0e-7 1.5e-7 2.0e-7");
        assert_eq!(labels(Scale::Log, &[0.0, 0.01, 100.0]), "0.01 0.1 1 10 100");
        assert_eq!(labels(Scale::Log, &[1e-9, 1.0]), "1e-8 1e-6 1e-4 1e-2 1");
        assert_eq!(labels(Scale::Log, &[1.0, 20.0]), "1 2 5 10 20");
    }
}
