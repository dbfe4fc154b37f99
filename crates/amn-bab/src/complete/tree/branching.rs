//! The choice of a split on a disjunction or a phase, from how the relaxed point differs from the true one.

use amn_core::Rational;

use super::probe::Probe;
use crate::complete::model::{Kind, Model, measure};
use crate::complete::node::{Decision, Domain};

/// A split, whose first side is `decision`.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub(super) decision: Decision,
    /// To first order, how much it raises the LP's cost.
    pub(super) gain: f64,
}

/// Nothing if floats see no disjunction that fails and no ReLU or gate off its graph.
pub(super) fn choose(probe: &Probe, pressures: &[f64], minimises: bool) -> Option<Branch> {
    let with_gain = |gain: f64| move |decision: Decision| Branch { decision, gain };
    let urgent = failed_choice(probe, &probe.relaxed.failures)
        .or_else(|| failed_choice(probe, &probe.repaired.failures).filter(|_| !minimises));
    urgent.map(with_gain(f64::INFINITY)).or_else(|| best_unit(probe, &gains(probe, pressures))).or_else(|| {
        let blamed = best_unit(probe, &blames(probe, minimises)).map(|branch| branch.decision);
        blamed.or_else(|| failed_choice(probe, &probe.repaired.failures)).map(with_gain(0.0))
    })
}

/// A split that excludes an exact point of the relaxation, unless that meets every choice and lies on the graph of
/// every ReLU and gate.
pub(super) fn exact_fault(model: &Model, domain: &Domain, relaxed: &[Rational]) -> Option<Decision> {
    let failures = measure(&model.clauses, |literal| f64::from(!model.holds(literal, relaxed)));
    let mut best_parts = domain.open_choices(model).filter_map(|parts| domain.best_part(parts, &failures));
    if let Some(clause) = best_parts.find(|&part| failures[part] > 0.0) {
        return Some(Decision::Clause { clause, holds: true });
    }
    model.units().filter(|&unit| domain.is_open(model, unit)).find_map(|variable| {
        let on_graph = model.circuit.unit(variable)?.value(relaxed)?;
        (on_graph != relaxed[variable]).then(|| Decision::Phase { variable, active: !on_graph.is_zero() })
    })
}

/// The most promising part of the disjunction that fails worst.
fn failed_choice(probe: &Probe, failures: &[f64]) -> Option<Decision> {
    let Probe { model, domain, .. } = probe;
    let best_parts = domain.open_choices(model).filter_map(|parts| domain.best_part(parts, failures));
    let clause = best_parts.max_by(|&a, &b| failures[a].total_cmp(&failures[b]))?;
    (failures[clause] > model.tuning.tolerance).then_some(Decision::Clause { clause, holds: true })
}

/// The open unit with the highest positive score, or the topmost open unit that selects it.
fn best_unit(probe: &Probe, scores: &[f64]) -> Option<Branch> {
    let Probe { model, domain, relaxation, repaired, .. } = probe;
    let columns = &relaxation.reduction.columns;
    let is_candidate = |&column: &usize| scores[column] > 0.0 && domain.is_open(model, columns[column].variable);
    let column = (model.inputs..columns.len()).filter(is_candidate).min_by(|&a, &b| scores[b].total_cmp(&scores[a]))?;
    let selectors = model.selection.upward(columns[column].variable);
    let variable = selectors.filter(|&unit| domain.is_open(model, unit)).last()?;
    let form = relaxation.reduction.forms[variable].evaluate(&repaired.values);
    let active = probe.is_active(variable, form, &repaired.values);
    Some(Branch { decision: Decision::Phase { variable, active }, gain: scores[column] })
}

/// How far the relaxed value of a ReLU or gate is from its graph, with its guard read at `values`; otherwise zero.
fn gap(probe: &Probe, column: usize, values: &[f64]) -> f64 {
    let place = probe.relaxation.reduction.columns[column];
    if !probe.model.kinds[place.variable].has_phases() {
        return 0.0;
    }
    let form = probe.relaxed.forms[column];
    let on_graph = if probe.is_active(place.variable, form, values) { form } else { 0.0 };
    let gap = on_graph - probe.relaxed.values[column];
    if gap.abs() > probe.model.tuning.tolerance * place.radius { gap } else { 0.0 }
}

/// To first order, how much the LP's cost rises when each unit is forced onto its graph.
fn gains(probe: &Probe, pressures: &[f64]) -> Vec<f64> {
    let gain = |(column, &pressure): (usize, &f64)| {
        if pressure > 0.0 { pressure * gap(probe, column, &probe.relaxed.values).abs() } else { 0.0 }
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
        let crosses_kink = model.kinds[variable] == Kind::Relu && from * to < 0.0 && domain.is_open(model, variable);
        let secant = match crosses_kink {
            true => from.max(to) / (from - to).abs(),
            false => f64::from(probe.is_active(variable, from + to, &repaired.values)),
        };
        let weight = slopes[column] * secant;
        relaxation.reduction.forms[variable].add_to(&mut slopes, weight);
    }
    blames
}

/// The derivative, by the columns, of the worst miss of a bound or of the LP's objective.
fn broken_bound(probe: &Probe, minimises: bool) -> Option<Vec<f64>> {
    struct Miss {
        variable: usize,
        is_too_low: bool,
        amount: f64,
    }
    let Probe { model, domain, relaxation, relaxed, repaired } = probe;
    let literals = model.compared.iter().flat_map(|&variable| domain.bounds(model, variable));
    let of_bounds = literals.map(|literal| Miss {
        variable: literal.variable,
        is_too_low: literal.above,
        amount: probe.failure(literal, repaired.observed[literal.variable]),
    });
    let of_objective = model.objective.filter(|_| minimises).map(|variable| {
        let excess = repaired.observed[variable] - relaxed.observed[variable];
        Miss { variable, is_too_low: false, amount: excess / relaxation.sizes[variable] }
    });
    let worst = of_bounds.chain(of_objective).max_by(|a, b| a.amount.total_cmp(&b.amount));
    let worst = worst.filter(|worst| worst.amount > model.tuning.tolerance)?;
    let mut slopes = vec![0.0; relaxed.values.len()];
    probe.add_slopes(worst.variable, if worst.is_too_low { -1.0 } else { 1.0 }, &mut slopes);
    Some(slopes)
}

/// The same for the first settled ReLU whose form has the wrong sign.
fn broken_sign(probe: &Probe) -> Option<Vec<f64>> {
    let Probe { model, domain, relaxation, repaired, .. } = probe;
    model.units().filter(|&unit| model.kinds[unit] == Kind::Relu).find_map(|unit| {
        let sign = if domain.phase(model, unit)? { -1.0 } else { 1.0 };
        let form = &relaxation.reduction.forms[unit];
        let excess = sign * form.evaluate(&repaired.values);
        let is_broken = excess > 0.0 && excess > model.tuning.tolerance * relaxation.reduction.size(unit, 0.0, 1.0);
        is_broken.then(|| {
            let mut slopes = vec![0.0; repaired.values.len()];
            form.add_to(&mut slopes, sign);
            slopes
        })
    })
}
