//! Interval arithmetic on rows, which also gives their slacks.

use std::sync::Arc;

use amn_core::Interval;

use super::inference::{Inference, Justification};
use super::region::Region;
use super::system::{Panel, System, is_bounded, magnitude, slack_for};
use super::workspace::Workspace;

/// A value as a row reads it.
#[derive(Clone, Copy)]
struct Operand {
    centre: f64,
    radius: f64,
    /// That of its own row, which is at least its own.
    magnitude: f64,
}

/// A row's range as `centre ± radius`, before rounding, and the sum of the magnitudes of its terms.
struct Estimate {
    centre: f64,
    radius: f64,
    size: f64,
}

impl Workspace {
    /// Sets the slacks of a layer of an unreduced system, and bounds its rows; false if nothing is left.
    pub(super) fn size_layer(&mut self, region: &mut Region, layer: usize) -> bool {
        let estimates = estimate_layer(region, layer, |_| true);
        let variables = region.variables();
        let system = Arc::make_mut(&mut region.system);
        for (row, estimate) in &estimates {
            // The row's own magnitude is at most the rest of its size.
            system.slacks[*row] = slack_for(variables, 2.0 * estimate.size);
        }
        self.narrow_to_estimates(region, &estimates)
    }

    /// Bounds some rows of a layer whose slacks are set; false if nothing is left.
    pub(super) fn bound_by_intervals(&mut self, region: &mut Region, layer: usize, is_wanted: &[bool]) -> bool {
        let estimates = estimate_layer(region, layer, |row| is_wanted[row]);
        self.narrow_to_estimates(region, &estimates)
    }

    fn narrow_to_estimates(&mut self, region: &mut Region, estimates: &[(usize, Estimate)]) -> bool {
        estimates.iter().all(|&(row, Estimate { centre, radius, .. })| {
            let slack = region.system.slacks[row];
            let range = Interval::new(centre - radius - slack, centre + radius + slack);
            !is_bounded(range)
                || self.infer(region, Inference { variable: row, range, justification: Justification::Row })
        })
    }
}

fn estimate_layer(region: &Region, layer: usize, is_wanted: impl Fn(usize) -> bool) -> Vec<(usize, Estimate)> {
    let system = &*region.system;
    let (mut estimates, mut operands) = (Vec::new(), Vec::new());
    for panel in &system.panels[system.layers[layer].clone()] {
        if panel.is_curved || !panel.rows.clone().any(&is_wanted) {
            continue;
        }
        operands.clear();
        operands.extend(system.columns_of(panel).iter().map(|&column| operand(region, column as usize)));
        let is_finite = operands.iter().all(|operand| operand.magnitude.is_finite());
        for row in panel.rows.clone().filter(|&row| is_wanted(row)) {
            estimates.push((row, estimate(system, panel, row, &operands, is_finite)));
        }
    }
    estimates
}

fn operand(region: &Region, variable: usize) -> Operand {
    let state = &region.states[variable];
    let value = state.value(region.kind(variable));
    let magnitude = if is_bounded(state.range) { magnitude(state.range) } else { f64::INFINITY };
    Operand { centre: 0.5 * (value.lower + value.upper), radius: 0.5 * value.width(), magnitude }
}

fn estimate(system: &System, panel: &Panel, row: usize, operands: &[Operand], is_finite: bool) -> Estimate {
    let bias = system.biases[row];
    let mut sum = Estimate { centre: bias, radius: 0.0, size: bias.abs() };
    if !is_finite {
        // Even a weight of zero may stand for one that was too small for a float.
        return Estimate { radius: f64::INFINITY, size: f64::INFINITY, ..sum };
    }
    let weights = &system.weights_of(panel)[(row - panel.rows.start) * operands.len()..];
    for (weight, operand) in weights.iter().zip(operands) {
        sum.centre += weight * operand.centre;
        sum.radius += weight.abs() * operand.radius;
        sum.size += weight.abs() * operand.magnitude;
    }
    sum
}
