//! Replaces sets that lie close together by one.
//!
//! Sets multiply where a controller jumps. Their replacement is a box in coordinates among which are the guards of
//! those jumps. The next cut then takes it apart exactly, and a band along a switching surface stays thin.

use amn_core::Interval;

use super::{Enclosure, Surface, hull};
use crate::arithmetic::{Arithmetic, Ball, Form, Symbols};
use crate::tuning::LEAST_GUARD_PIVOT;

impl Enclosure {
    /// At most `most` sets that cover all of `sets`, of which there are more.
    pub(crate) fn merged(sets: Vec<Self>, most: usize, surfaces: &[Surface]) -> Vec<Self> {
        let symbols = sets[0].symbols;
        let whole = sets.iter().fold(sets[0].ranges(), |whole, set| hull(&whole, &set.ranges()));
        let frame = Frame::new(surfaces, &whole);
        let mut parts =
            Vec::from_iter(sets.into_iter().map(|set| Part { ranges: frame.ranges_of(&set), set: Some(set) }));
        let whole = parts.iter().fold(parts[0].ranges.clone(), |whole, part| hull(&whole, &part.ranges));
        let coordinates = &whole[..frame.forward.len()];
        let scales = Vec::from_iter(coordinates.iter().map(|range| 1.0 / range.width().max(f64::MIN_POSITIVE)));
        while parts.len() > most {
            let count = (parts.len() - most).div_ceil(2);
            merge_closest(&mut parts, count, &scales);
        }
        parts.into_iter().map(|part| part.set.unwrap_or_else(|| frame.set_of(&part.ranges, symbols))).collect()
    }
}

/// A set with its box in a frame, or else only a box.
struct Part {
    ranges: Vec<Interval>,
    set: Option<Enclosure>,
}

/// Merges up to `count` parts, and at least one, into the closest earlier ones.
fn merge_closest(parts: &mut Vec<Part>, count: usize, scales: &[f64]) {
    // How much wider the hull is than the wider of the two.
    let distance = |first: &Part, second: &Part| {
        let gaps =
            first.ranges.iter().zip(&second.ranges).map(|(a, b)| {
                (a.upper.max(b.upper) - a.lower.min(b.lower)) - (a.upper - a.lower).max(b.upper - b.lower)
            });
        gaps.zip(scales).map(|(gap, scale)| gap * scale).sum::<f64>()
    };
    let closest_earlier = |second: usize| {
        let pairs = (0..second).map(|first| (distance(&parts[first], &parts[second]), first, second));
        pairs.min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut pairs = Vec::from_iter((0..parts.len()).filter_map(closest_earlier));
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut has_grown, mut is_gone) = (vec![false; parts.len()], vec![false; parts.len()]);
    for (_, first, second) in pairs.into_iter().take(count) {
        if !is_gone[first] && !has_grown[second] {
            (has_grown[first], is_gone[second]) = (true, true);
            parts[first] = Part { ranges: hull(&parts[first].ranges, &parts[second].ranges), set: None };
        }
    }
    let mut is_gone = is_gone.into_iter();
    parts.retain(|_| is_gone.next() == Some(false));
}

/// Coordinates `y = forward*x`. With the residue `r = x - backward*y`, any two matrices give `x` back exactly.
struct Frame {
    forward: Vec<Vec<f64>>,
    /// Nearly the inverse of `forward`, so that the residue is only rounding.
    backward: Vec<Vec<f64>>,
}

impl Frame {
    /// The entries of the state, of which each guard replaces the one that moves it most over the box `whole`.
    fn new(surfaces: &[Surface], whole: &[Interval]) -> Self {
        let len = whole.len();
        let identity =
            Vec::from_iter((0..len).map(|row| Vec::from_iter((0..len).map(|column| f64::from(row == column)))));
        let mut frame = Self { forward: identity.clone(), backward: identity };
        let mut entries = Vec::from_iter(0..len);
        for Surface { normal, direction } in surfaces {
            let slope =
                |column: usize| normal.iter().zip(&frame.backward).map(|(slope, row)| slope * row[column]).sum();
            let slopes: Vec<f64> = (0..len).map(slope).collect();
            let effect = |entry: usize| slopes[entry].abs() * whole[entry].width();
            let total: f64 = normal.iter().zip(whole).map(|(slope, range)| slope.abs() * range.width()).sum();
            let best = entries.iter().copied().max_by(|&a, &b| effect(a).total_cmp(&effect(b)));
            let Some(pivot) = best.filter(|&entry| effect(entry) > LEAST_GUARD_PIVOT * total) else { continue };
            entries.retain(|&entry| entry != pivot);
            frame.forward[pivot].clone_from(normal);
            for row in &mut frame.backward {
                let factor = row[pivot] / slopes[pivot];
                row.iter_mut().zip(&slopes).for_each(|(entry, slope)| *entry -= factor * slope);
                row[pivot] = factor;
            }
            // The remaining entries become blind to the jump.
            for (&entry, direction) in entries.iter().flat_map(|entry| Some(entry).zip(direction.as_ref())) {
                let share: f64 = frame.forward[entry].iter().zip(direction).map(|(a, b)| a * b).sum();
                frame.forward[entry].iter_mut().zip(normal).for_each(|(weight, slope)| *weight -= share * slope);
                frame.backward.iter_mut().for_each(|row| row[pivot] += share * row[entry]);
            }
        }
        frame
    }

    /// The ranges of `y`, and then those of `r`.
    fn ranges_of(&self, set: &Enclosure) -> Vec<Interval> {
        let symbols = set.symbols;
        let coordinates = times(symbols, &self.forward, &set.forms);
        let residue = |(form, near): (&Form, &Form)| symbols.sum(Ball::ZERO, [(1.0, form), (-1.0, near)]);
        let restored = times(symbols, &self.backward, &coordinates);
        let residues = Vec::from_iter(set.forms.iter().zip(&restored).map(residue));
        coordinates.iter().chain(&residues).map(|form| symbols.range(form)).collect()
    }

    /// The states whose `y` and `r` lie in these ranges.
    fn set_of(&self, ranges: &[Interval], symbols: Symbols) -> Enclosure {
        let (coordinates, residues) = ranges.split_at(self.forward.len());
        let mut set = Enclosure { symbols, forms: Vec::new(), free: symbols.first_error() };
        set.extend(coordinates);
        set.forms = times(symbols, &self.backward, &set.forms);
        set.forms.iter_mut().zip(residues).for_each(|(form, residue)| form.widen(residue.magnitude()));
        set
    }
}

fn times(symbols: Symbols, matrix: &[Vec<f64>], forms: &[Form]) -> Vec<Form> {
    matrix.iter().map(|row| symbols.sum(Ball::ZERO, row.iter().copied().zip(forms))).collect()
}
