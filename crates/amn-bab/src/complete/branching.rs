//! The choice of a split, from how the relaxed point differs from the true one.

use super::domain::{Decision, Mark};
use super::model::Kind;
use super::probe::Probe;
use super::relaxation::TOLERANCE;

/// A split whose first side is this decision, or `None` if floats see nothing wrong.
pub(super) fn choose(probe: &Probe, pressures: &[f64], minimises: bool) -> Option<Decision> {
    failed_choice(probe, &probe.relaxed.failures)
        .or_else(|| failed_choice(probe, &probe.repaired.failures).filter(|_| !minimises))
        .or_else(|| best_unit(probe, &gains(probe, pressures)))
        .or_else(|| best_unit(probe, &blames(probe, minimises)))
        .or_else(|| failed_choice(probe, &probe.repaired.failures))
}

/// The most promising child of the disjunction that fails worst.
fn failed_choice(probe: &Probe, failures: &[f64]) -> Option<Decision> {
    let nearest_child = |(_, children): (usize, &[usize])| {
        let left = children.iter().copied().filter(|&child| probe.domain.marks[child] != Mark::Fails);
        left.min_by(|&a, &b| failures[a].total_cmp(&failures[b]))
    };
    let choices = probe.domain.open_choices(probe.model).filter_map(nearest_child);
    let clause = choices.max_by(|&a, &b| failures[a].total_cmp(&failures[b]))?;
    (failures[clause] > TOLERANCE).then_some(Decision::Clause { clause, holds: true })
}

fn best_unit(probe: &Probe, scores: &[f64]) -> Option<Decision> {
    let columns = &probe.relaxation.reduction.columns;
    let is_open =
        |&column: &usize| scores[column] > 0.0 && probe.domain.phase(probe.model, columns[column].variable).is_none();
    let open = (probe.model.inputs..columns.len()).filter(is_open);
    let column = open.min_by(|&a, &b| scores[b].total_cmp(&scores[a]))?;
    let chain = probe.model.selection.upward(columns[column].variable);
    let variable = chain.filter(|&unit| probe.domain.phase(probe.model, unit).is_none()).last()?;
    let form = probe.relaxation.reduction.forms[variable].evaluate(&probe.repaired.values);
    let active = probe.is_active(variable, form, &probe.repaired.values);
    Some(Decision::Phase { variable, active })
}

/// How far a unit's relaxed value is from its graph, with its guard read at `values`.
fn gap(probe: &Probe, column: usize, values: &[f64]) -> f64 {
    let place = probe.relaxation.reduction.columns[column];
    let form = probe.relaxed.forms[column];
    let on_graph = if probe.is_active(place.variable, form, values) { form } else { 0.0 };
    let gap = on_graph - probe.relaxed.values[column];
    if gap.abs() > TOLERANCE * place.radius { gap } else { 0.0 }
}

/// To first order, how much the LP's cost rises when each unit is forced onto its graph.
fn gains(probe: &Probe, pressures: &[f64]) -> Vec<f64> {
    let gain = |(column, &pressure): (usize, &f64)| {
        let counts = column >= probe.model.inputs && pressure > 0.0;
        if counts { pressure * gap(probe, column, &probe.relaxed.values).abs() } else { 0.0 }
    };
    pressures.iter().enumerate().map(gain).collect()
}

/// Each unit's share in what goes wrong at the repaired point.
///
/// The difference between the two points is the sum of the units' gaps, each carried forward by the
/// secant slopes of the later units. Units that only help get no blame.
fn blames(probe: &Probe, minimises: bool) -> Vec<f64> {
    let Probe { model, domain, relaxation, relaxed, repaired } = probe;
    let mut blames = vec![0.0; relaxed.values.len()];
    let Some(mut slopes) = broken_bound(probe, minimises).or_else(|| broken_sign(probe)) else { return blames };
    for column in (model.inputs..slopes.len()).rev() {
        if slopes[column] == 0.0 {
            continue;
        }
        let variable = relaxation.reduction.columns[column].variable;
        blames[column] = slopes[column] * gap(probe, column, &repaired.values);
        let (from, to) = (relaxed.forms[column], repaired.forms[column]);
        let secant =
            if model.kinds[variable] == Kind::Relu && from * to < 0.0 && domain.phase(model, variable).is_none() {
                from.max(to) / (from - to).abs()
            } else {
                f64::from(probe.is_active(variable, from + to, &repaired.values))
            };
        let weight = slopes[column] * secant;
        relaxation.reduction.forms[variable].add_to(&mut slopes, weight);
    }
    blames
}

/// The derivative, by the columns, of the worst miss of a bound or of the LP's objective.
fn broken_bound(probe: &Probe, minimises: bool) -> Option<Vec<f64>> {
    let Probe { model, domain, relaxation, relaxed, repaired } = probe;
    let bounds = (model.cut_variables.iter())
        .flat_map(|&variable| [false, true].map(|above| domain.bound(model, variable, above)))
        .flatten()
        .map(|l| (l.variable, l.above, probe.failure(l, repaired.observed[l.variable])));
    let objective = model.objective.filter(|_| minimises).map(|variable| {
        let excess = repaired.observed[variable] - relaxed.observed[variable];
        (variable, false, excess / relaxation.sizes[variable])
    });
    let worst = bounds.chain(objective).max_by(|a, b| a.2.total_cmp(&b.2));
    let (variable, above, _) = worst.filter(|worst| worst.2 > TOLERANCE)?;
    let mut slopes = vec![0.0; relaxed.values.len()];
    probe.add_slopes(variable, if above { -1.0 } else { 1.0 }, &mut slopes);
    Some(slopes)
}

/// The same for the first settled ReLU whose form has the wrong sign.
fn broken_sign(probe: &Probe) -> Option<Vec<f64>> {
    let Probe { model, domain, relaxation, repaired, .. } = probe;
    (model.inputs..model.variables()).filter(|&unit| model.kinds[unit] == Kind::Relu).find_map(|unit| {
        let sign = if domain.phase(model, unit)? { -1.0 } else { 1.0 };
        let form = &relaxation.reduction.forms[unit];
        let excess = sign * form.evaluate(&repaired.values);
        (excess > 0.0 && excess > TOLERANCE * relaxation.reduction.size(unit, 0.0, 1.0)).then(|| {
            let mut slopes = vec![0.0; repaired.values.len()];
            form.add_to(&mut slopes, sign);
            slopes
        })
    })
}
