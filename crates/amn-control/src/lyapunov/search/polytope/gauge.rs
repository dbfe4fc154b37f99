//! Polytopes around the equilibrium in floats, and their rounding to short exact numbers.

use amn_core::Budget;
use amn_lp::{Constraint, Simplex, Status};
use fastrand::Rng;

use crate::lyapunov::numerics::basis::Basis;
use crate::lyapunov::numerics::rounding::round_to;
use crate::lyapunov::numerics::vector::{apply_transposed, dot, norm_inf, norm2, row_of, scaled};

/// A walk that nears a facet more slowly than this runs along it.
const PARALLEL: f64 = 1e-9;
/// A row is redundant if the others keep it within this of its bound.
const REDUNDANT: f64 = 1e-8;
/// The frame's cube reaches this share beyond the polytope. Rounding the frame uses up half of that.
const FRAME_ROOM: f64 = 0.02;
/// Floats cannot round more finely.
const FINEST_ROUNDING: f64 = 1e-14;

/// The function `max(rows·z)` of the coordinates `z`. Its polytope is where it is at most 1.
#[derive(Clone, Debug)]
pub(super) struct Gauge {
    pub(super) basis: Basis,
    pub(super) rows: Vec<f64>,
}

/// A polytope in the coordinates of offsets, with short binary fractions.
pub(super) struct Rounded {
    pub(super) facets: Vec<Vec<f64>>,
    /// A matrix that maps the unit cube over the polytope.
    pub(super) frame: Vec<Vec<f64>>,
}

impl Gauge {
    /// The maximum norm of the coordinates.
    pub(super) fn cube(basis: Basis) -> Self {
        let size = basis.size();
        let row = |axis, sign| (0..size).map(move |k| if k == axis { sign } else { 0.0 });
        let rows = (0..size).flat_map(|axis| row(axis, 1.0).chain(row(axis, -1.0)));
        Self { basis, rows: rows.collect() }
    }

    pub(super) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.rows.chunks_exact(self.basis.size())
    }

    /// The value at an offset from the equilibrium.
    pub(super) fn at(&self, offset: &[f64]) -> f64 {
        self.at_coordinates(&self.basis.coordinates(offset))
    }

    /// The value at coordinates; infinite if one is NaN.
    pub(super) fn at_coordinates(&self, point: &[f64]) -> f64 {
        if norm_inf(point).is_infinite() {
            return f64::INFINITY;
        }
        self.rows().map(|row| dot(row, point)).fold(0.0, f64::max)
    }

    /// The coordinates of a random point on the boundary, most often a vertex, where a linear map
    /// does its worst. It walks from the centre, each time along all facets met so far.
    pub(super) fn boundary_point(&self, random: &mut Rng) -> Vec<f64> {
        let size = self.basis.size();
        let legs = if random.bool() { size } else { random.usize(1..=size) };
        let (mut point, mut met) = (vec![0.0; size], Vec::<Vec<f64>>::new());
        for _ in 0..legs {
            let mut heading: Vec<f64> = (0..size).map(|_| random.f64() - 0.5).collect();
            remove_components(&mut heading, &met);
            let mut nearest = (f64::INFINITY, None);
            for row in self.rows() {
                let speed = dot(row, &heading);
                if speed > PARALLEL {
                    let distance = (1.0 - dot(row, &point)) / speed;
                    if distance < nearest.0 {
                        nearest = (distance, Some(row));
                    }
                }
            }
            let (distance, Some(row)) = nearest else { break };
            point.iter_mut().zip(&heading).for_each(|(entry, h)| *entry += distance * h);
            let mut normal = row.to_vec();
            remove_components(&mut normal, &met);
            met.push(scaled(&normal, norm2(&normal).recip()));
        }
        point
    }

    /// Drops the redundant rows and rounds the rest, so that the gauge changes by a factor of at
    /// most about `1 + tolerance`. Returns `None` if the polytope is not bounded.
    pub(super) fn rounded(&self, tolerance: f64, budget: &Budget) -> Option<Rounded> {
        let size = self.basis.size();
        let mut program = Simplex::new(size);
        for row in self.rows() {
            program.add_row(row.iter().copied().enumerate(), f64::NEG_INFINITY, 1.0);
        }
        let reach = |program: &mut Simplex, direction: &[f64]| {
            program.set_costs(direction.iter().map(|entry| -entry).enumerate());
            (program.solve(budget) == Status::Optimal).then(|| -program.cost())
        };
        let mut needed = Vec::new();
        for (index, row) in self.rows().enumerate().rev() {
            program.set_bounds(Constraint::Row(index), f64::NEG_INFINITY, 2.0);
            if reach(&mut program, row).is_none_or(|value| value > 1.0 + REDUNDANT) {
                program.set_bounds(Constraint::Row(index), f64::NEG_INFINITY, 1.0);
                needed.push(apply_transposed(&self.basis.forward, row));
            }
        }
        let mut hull = self.basis.clone();
        for (axis, sides) in Self::cube(hull.clone()).rows.chunks(2 * size).enumerate() {
            let (up, down) = sides.split_at(size);
            let radius = reach(&mut program, up)?.max(reach(&mut program, down)?);
            hull.stretch(axis, radius * (1.0 + FRAME_ROOM + 2.0 * tolerance));
        }
        let mut rounded = Rounded { facets: vec![Vec::new(); needed.len()], frame: Vec::new() };
        for axis in 0..size {
            let row = row_of(&hull.backward, axis);
            let extent: f64 = row.iter().map(|entry| entry.abs()).sum();
            let step = tolerance.max(FINEST_ROUNDING) / (size as f64 * extent);
            for (facet, exact) in rounded.facets.iter_mut().zip(needed.iter().rev()) {
                facet.push(round_to(exact[axis], step));
            }
            let sensitivity = hull.forward.column(axis).amax();
            let step = FRAME_ROOM / 2.0 / ((size * size) as f64 * sensitivity);
            rounded.frame.push(row.iter().map(|entry| round_to(*entry, step)).collect());
        }
        Some(rounded)
    }
}

fn remove_components(vector: &mut [f64], orthonormal: &[Vec<f64>]) {
    for unit in orthonormal {
        let share = dot(vector, unit);
        vector.iter_mut().zip(unit).for_each(|(entry, u)| *entry -= share * u);
    }
}
