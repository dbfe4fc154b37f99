//! Sets with known bounds and exact members.

use std::sync::Arc;

use amn_core::{Error, Expr, Interval, Query, Rational, Result};
use fastrand::Rng;

use crate::enclosure::Enclosure;
use crate::program::{Condition, Truth};
use crate::sizes::same_len;
use crate::tuning::{EDGE_HALVINGS, MOST_CORNERS};

/// The points of a box that satisfy a query: a set of starts, of disturbances or of sensor errors. Cheap to clone.
///
/// A proof takes a set of starts as it is, and covers the whole box of the other two. A refutation uses only members.
#[derive(Clone, Debug)]
pub struct BoundedSet {
    query: Query,
    pub(crate) condition: Arc<Condition>,
    bounds: Vec<[Rational; 2]>,
    ranges: Vec<Interval>,
    /// Points that are known to be in it.
    members: Vec<Vec<Rational>>,
}

impl BoundedSet {
    /// The box `lower <= x <= upper`, which must not be empty.
    pub fn between(lower: &[Rational], upper: &[Rational]) -> Result<Self> {
        let x = Expr::variable("x", lower.len());
        Self::within(&Query::builder().variables([&x]).build()?, lower, upper)
    }

    /// The points of such a box that satisfy a query.
    pub fn within(query: &Query, lower: &[Rational], upper: &[Rational]) -> Result<Self> {
        same_len("the lower corner", lower.len(), query.graph().input_len())?;
        same_len("the upper corner", upper.len(), lower.len())?;
        let bounds = lower.iter().zip(upper).map(|(lower, upper)| [lower.clone(), upper.clone()]).collect();
        Self::new(query, Condition::new(query)?, bounds)
    }

    /// The solutions of a query, if it only bounds each entry from both sides, as `abs(x - c) <= r` does, and has any.
    pub fn from_box(query: &Query) -> Result<Option<Self>> {
        let condition = Condition::new(query)?;
        let both =
            |[lower, upper]: [Option<Rational>; 2]| Some([lower?, upper?]).filter(|[lower, upper]| lower <= upper);
        let bounds: Option<Vec<_>> = condition.bounds().into_iter().map(both).collect();
        let set =
            bounds.filter(|_| condition.is_box()).map(|bounds| Self::new(query, condition, bounds)).transpose()?;
        Ok(set.filter(|set| !set.members.is_empty()))
    }

    fn new(query: &Query, condition: Condition, bounds: Vec<[Rational; 2]>) -> Result<Self> {
        let ranges =
            Vec::from_iter(bounds.iter().map(|[lower, upper]| Interval::new(lower.to_f64_down(), upper.to_f64_up())));
        if let Some(entry) = bounds.iter().position(|[lower, upper]| lower > upper) {
            return Err(Error::Invalid(format!("the box is empty: entry {entry} has its lower bound above its upper")));
        }
        if let Some(entry) = ranges.iter().position(|range| !range.width().is_finite()) {
            return Err(Error::Unsupported(format!("the bounds of entry {entry} are too large for set propagation")));
        }
        let middle = bounds.iter().map(|[lower, upper]| halfway(lower, upper)).collect();
        let set = Self { query: query.clone(), condition: Arc::new(condition), bounds, ranges, members: Vec::new() };
        Ok(set.with_members([middle]))
    }

    /// Offers points from which to look for a refutation, as a set that fills little of its box needs. Those that are
    /// not in the set are ignored.
    #[must_use]
    pub fn with_members(mut self, points: impl IntoIterator<Item = Vec<Rational>>) -> Self {
        for point in points {
            if point.len() == self.point_len() && !self.members.contains(&point) && self.contains(&point) {
                self.members.push(point);
            }
        }
        self
    }

    /// The number of entries of a point.
    pub fn point_len(&self) -> usize {
        self.ranges.len()
    }

    /// The box, rounded outward.
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }

    /// The entries that take more than one value.
    pub(crate) fn wide_entries(&self) -> Vec<usize> {
        (0..self.point_len()).filter(|&entry| self.bounds[entry][0] != self.bounds[entry][1]).collect()
    }

    /// Whether a point is certainly in the set.
    fn contains(&self, point: &[Rational]) -> bool {
        if !point.iter().zip(&self.bounds).all(|(x, [lower, upper])| lower <= x && x <= upper) {
            return false;
        }
        let set = Enclosure::of_box(&Vec::from_iter(point.iter().map(Interval::around)), &[]);
        match self.condition.test(set.symbols, &set.forms, set.free).truth() {
            Truth::True => true,
            Truth::False | Truth::Undefined => false,
            Truth::Open => self.query.holds_at(point).unwrap_or(false),
        }
    }

    /// A member at a point of the box, or else on the way to it from a known member.
    pub(crate) fn member_near(&self, point: &[f64]) -> Option<Vec<Rational>> {
        let mut outside = Vec::from_iter((0..point.len()).map(|entry| self.exact_near(entry, point[entry])));
        if self.contains(&outside) {
            return Some(outside);
        }
        let distance = |member: &&Vec<Rational>| {
            let shares =
                member.iter().zip(point).zip(&self.ranges).map(|((a, b), range)| (a.to_f64() - b) / range.width());
            shares.filter(|share| share.is_finite()).map(|share| share * share).sum::<f64>()
        };
        let mut inside = self.members.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?.clone();
        for _ in 0..EDGE_HALVINGS {
            let between = Vec::from_iter(inside.iter().zip(&outside).map(|(a, b)| halfway(a, b)));
            let replaced = if self.contains(&between) { &mut inside } else { &mut outside };
            *replaced = between;
        }
        Some(inside)
    }

    /// A short number within the bounds of an entry, which is as good as `value`.
    fn exact_near(&self, entry: usize, value: f64) -> Rational {
        /// Far below the width of any piece of the box.
        const SLACK: f64 = 1e-12;
        let ([lower, upper], range) = (&self.bounds[entry], self.ranges[entry]);
        let slack = SLACK * range.width();
        match (Rational::from_f64(value - slack), Rational::from_f64(value + slack)) {
            (Some(below), Some(above)) if lower < &below && &above < upper => below.simplest_between(&above),
            _ if value < range.middle() => lower.clone(),
            _ => upper.clone(),
        }
    }

    /// The known members, and then ones at or toward corners of the box.
    pub(crate) fn extreme_members(&self) -> Vec<Vec<Rational>> {
        let wide = self.wide_entries();
        let has_few = wide.len() <= MOST_CORNERS.ilog2() as usize;
        let mut random = Rng::with_seed(0);
        let mut members = self.members.clone();
        for corner in 0..if has_few { 1 << wide.len() } else { MOST_CORNERS } {
            let mut point = Vec::from_iter(self.ranges.iter().map(|range| range.lower));
            for (bit, &entry) in wide.iter().enumerate() {
                // The first two are always the lowest and the highest corner.
                let is_upper =
                    if has_few { corner >> bit & 1 == 1 } else { corner == 1 || (corner > 1 && random.bool()) };
                if is_upper {
                    point[entry] = self.ranges[entry].upper;
                }
            }
            members.extend(self.member_near(&point).filter(|member| !members.contains(member)));
        }
        members
    }
}

fn halfway(first: &Rational, second: &Rational) -> Rational {
    (first + second) / Rational::from(2)
}
