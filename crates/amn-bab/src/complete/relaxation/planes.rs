//! The rows of curved units: an outer approximation by cutting planes.
//!
//! A unit keeps a few planes. Their slopes stay from node to node, and their offsets follow the ranges of its
//! operands. Where the LP's point is outside the unit's convex hull, a new plane cuts it off.

use amn_core::Interval;

use super::rows::Content;
use super::{Relaxation, Role};
use crate::complete::model::Plane;
use crate::complete::node::Domain;

/// About what it costs to find a plane's offset.
const PLANE_WORK: u64 = 400;

/// The planes of one curved unit.
pub(super) struct CurvedRows {
    rows: Vec<usize>,
    /// The ranges of the operands for which the offsets hold.
    ranges: [Interval; 2],
}

/// Planes that cut off a point.
#[derive(Default)]
pub(in crate::complete) struct Cuts {
    /// Each with the place of its unit among the curved ones.
    planes: Vec<(usize, Plane)>,
    /// To first order, how much they raise the LP's cost.
    pub(in crate::complete) gain: f64,
    /// The share that they remove of the distances of curved units from their graphs.
    pub(in crate::complete) share: f64,
}

impl Cuts {
    pub(in crate::complete) fn is_empty(&self) -> bool {
        self.planes.is_empty()
    }
}

impl Relaxation<'_> {
    /// Adds a row for each substituted operand, and the planes at the middle of each unit.
    pub(super) fn add_curved_rows(&mut self, domain: &Domain) {
        let model = self.model;
        for operand in model.units().filter(|&unit| model.is_operand[unit]) {
            if self.reduction.roles[operand] == Role::Passed {
                self.sizes[operand] = self.reduction.size(operand, 1.0, 0.0);
                self.add_row(operand, Content::operand(domain, operand));
            }
        }
        for (place, &(_, unit)) in model.curved.iter().enumerate() {
            let ranges = unit.ranges(&domain.values);
            self.curved_rows.push(CurvedRows { rows: Vec::new(), ranges });
            let middle = ranges.map(|range| if range.is_finite() { range.middle() } else { 0.0 });
            for sign in [1.0, -1.0] {
                self.add_plane(place, unit.plane_at(ranges, sign, middle));
            }
        }
    }

    /// Takes over the slopes of the planes that were binding in the last solve of another relaxation.
    pub(in crate::complete) fn inherit_planes(&mut self, planes: &[(usize, Plane)]) {
        for &(place, old) in planes {
            let unit = self.model.curved[place].1;
            self.add_plane(place, unit.plane(self.curved_rows[place].ranges, old.sign, old.slopes));
        }
    }

    /// The planes that are worth inheriting, each with the place of its unit among the curved ones.
    pub(in crate::complete) fn binding_planes(&self) -> Vec<(usize, Plane)> {
        let mut planes = Vec::new();
        for (place, own) in self.curved_rows.iter().enumerate() {
            for row in own.rows.iter().map(|&row| &self.rows[row]) {
                if let (Content::Plane(plane), true) = (row.content, row.last_binding + 1 >= self.solves) {
                    planes.push((place, plane));
                }
            }
        }
        planes
    }

    /// Moves each plane up to the graph that is left in `domain`.
    pub(super) fn follow_planes(&mut self, domain: &Domain) {
        for (place, &(_, unit)) in self.model.curved.iter().enumerate() {
            let ranges = unit.ranges(&domain.values);
            if std::mem::replace(&mut self.curved_rows[place].ranges, ranges) == ranges {
                continue;
            }
            for at in 0..self.curved_rows[place].rows.len() {
                let row = self.curved_rows[place].rows[at];
                let Content::Plane(old) = self.rows[row].content else { continue };
                self.rewrite(row, Content::Plane(unit.plane(ranges, old.sign, old.slopes)));
                self.work += PLANE_WORK;
            }
        }
    }

    /// For each curved unit, the plane that cuts off the most of a point of the columns' variables, if any does.
    pub(in crate::complete) fn cuts(&mut self, point: &[f64], pressures: &[f64]) -> Cuts {
        let mut cuts = Cuts::default();
        let (mut removed, mut total) = (0.0, 0.0);
        for (place, &(variable, unit)) in self.model.curved.iter().enumerate() {
            let Role::Column(column) = self.reduction.roles[variable] else { continue };
            let radius = self.reduction.columns[column].radius;
            let visible = self.model.tuning.least_cut * radius;
            let arguments = unit.arguments(|operand| self.reduction.value(operand, point));
            let gap = unit.value(arguments) - point[column];
            if gap.is_nan() || gap.abs() <= visible {
                continue;
            }
            let plane = unit.plane_at(self.curved_rows[place].ranges, gap.signum(), arguments);
            self.work += 3 * PLANE_WORK;
            // Where nothing presses, as in a search for any point, all units count alike.
            let weight = pressures[column] + self.model.tuning.tolerance / radius;
            total += weight * gap.abs();
            let violation = plane.violation(point[column], arguments);
            if violation > visible && !self.has_plane(place, plane) {
                cuts.planes.push((place, plane));
                cuts.gain += pressures[column] * violation;
                removed += weight * violation;
            }
        }
        cuts.share = removed / total;
        cuts
    }

    pub(in crate::complete) fn add_cuts(&mut self, cuts: Cuts) {
        for (place, plane) in cuts.planes {
            self.add_plane(place, plane);
        }
    }

    fn has_plane(&self, place: usize, plane: Plane) -> bool {
        self.curved_rows[place].rows.iter().any(|&row| self.rows[row].content == Content::Plane(plane))
    }

    /// Adds a plane, if need be in place of the one that has been idle the longest.
    fn add_plane(&mut self, place: usize, plane: Plane) {
        if plane.offset.is_infinite() || self.has_plane(place, plane) {
            return;
        }
        let rows = &self.curved_rows[place].rows;
        let idlest = rows.iter().copied().min_by_key(|&row| self.rows[row].last_binding);
        match idlest.filter(|_| rows.len() >= self.model.tuning.most_planes) {
            Some(row) => {
                self.rewrite(row, Content::Plane(plane));
                self.rows[row].last_binding = self.solves;
            }
            None => {
                let row = self.add_row(self.model.curved[place].0, Content::Plane(plane));
                self.curved_rows[place].rows.push(row);
            }
        }
    }
}
