//! Exact solutions of a curved circuit.
//!
//! A relaxed point lies outside the curved constraints that bind. Newton steps move it a hair inside them, and it is
//! rounded, put exactly on the equalities, and replayed.

use std::time::Instant;

use amn_core::{Budget, Rational};
use amn_lp::{Constraint, Simplex, Status};

use super::equalities::{self, Equality};
use super::incumbent::Solution;
use super::rounding::{Precision, round_inputs};
use crate::complete::model::{Clause, Kind, Literal, Model};
use crate::complete::node::Domain;

/// The solution at these inputs, if the query certainly holds there.
pub(in crate::complete) fn replay(model: &Model, inputs: Vec<Rational>, minimises: bool) -> Option<Solution> {
    let replayed = model.task.query.replay(&model.circuit.point(&inputs)).ok()??;
    Some(Solution { inputs, infimum: replayed.minimized.filter(|_| minimises) })
}

/// Looks for a solution near a point of `domain`.
pub(in crate::complete) struct Repair<'a> {
    pub(in crate::complete) model: &'a Model<'a>,
    pub(in crate::complete) root: &'a Domain,
    pub(in crate::complete) domain: &'a Domain,
    /// When minimising, the value that the objective has to be below.
    pub(in crate::complete) worth: Option<f64>,
    /// Whether to replay points that floats cannot tell from a tie. One of irrational values takes every precision.
    pub(in crate::complete) tries_ties: bool,
    pub(in crate::complete) budget: &'a Budget,
    pub(in crate::complete) work: &'a mut u64,
}

/// `sign * (variable - at) >= 0`, which a solution near the point has to meet.
#[derive(Clone, Copy, PartialEq)]
struct Requirement {
    variable: usize,
    sign: f64,
    at: f64,
    /// Nothing for a step of a floor.
    literal: Option<Literal>,
}

impl Requirement {
    fn slack(&self, values: &[f64]) -> f64 {
        self.sign * (values[self.variable] - self.at)
    }

    fn is_opposite_of(&self, other: &Self) -> bool {
        self.variable == other.variable && self.at == other.at && self.sign != other.sign
    }
}

/// A requirement to first order in a step from the point.
struct Linearised {
    gradient: Vec<f64>,
    slack: f64,
    /// The slack that survives rounding.
    room: f64,
    is_equality: bool,
}

impl Repair<'_> {
    /// A solution at the float point `inputs` itself, or after Newton steps if `may_move`.
    pub(in crate::complete) fn seek(&mut self, inputs: &[f64], may_move: bool) -> Option<Solution> {
        let ranges = &self.root.values[..self.model.inputs];
        let start: Vec<_> = inputs.iter().zip(ranges).map(|(at, range)| at.max(range.lower).min(range.upper)).collect();
        let values = self.evaluate(&start);
        let requirements = self.requirements(&values);
        if self.is_promising(&values)
            && let Some(solution) = self.make_exact(&values, &requirements, false)
        {
            return Some(solution);
        }
        // Where the requirements leave no room, those that are tight are taken as equalities.
        [true, false].into_iter().filter(|_| may_move).find_map(|with_room| {
            let moved = self.project(values.clone(), &requirements, with_room)?;
            self.is_promising(&moved).then(|| self.make_exact(&moved, &requirements, !with_room))?
        })
    }

    /// Every variable in floats. Floats cannot tell the side of a jump at a tie, so those that the domain has settled
    /// stay as they are.
    fn evaluate(&mut self, inputs: &[f64]) -> Vec<f64> {
        let model = self.model;
        *self.work += (2 * model.nonzeros + 10 * model.variables() + 30 * model.curved.len()) as u64;
        let mut values = inputs[..model.inputs].to_vec();
        for unit in model.units() {
            let forced = self.domain.phase(model, unit).filter(|_| model.kinds[unit] != Kind::Relu);
            values.push(self.settled_floor(unit).unwrap_or_else(|| model.evaluate_unit(unit, &values, forced).0));
        }
        values
    }

    fn settled_floor(&self, variable: usize) -> Option<f64> {
        let range = self.domain.values[variable];
        let is_floor = matches!(self.model.kinds[variable], Kind::Curved(unit) if unit.is_floor());
        (is_floor && range.lower == range.upper).then_some(range.lower)
    }

    fn is_promising(&self, values: &[f64]) -> bool {
        let model = self.model;
        let is_better = model.objective.zip(self.worth).is_none_or(|(objective, worth)| values[objective] < worth);
        is_better && model.failures(values)[model.root_clause()] <= model.tuning.tolerance
    }

    /// The literals of the conjunction that is nearest to holding, and the sides of the settled jumps.
    fn requirements(&self, values: &[f64]) -> Vec<Requirement> {
        let model = self.model;
        let of_literal = |literal: Literal| Requirement {
            variable: literal.variable,
            sign: if literal.above { 1.0 } else { -1.0 },
            at: model.threshold(literal).nearest,
            literal: Some(literal),
        };
        let failures = model.failures(values);
        let mut is_chosen = vec![false; model.clauses.len()];
        is_chosen[model.root_clause()] = true;
        let mut requirements = Vec::new();
        for (index, clause) in model.clauses.iter().enumerate().rev() {
            match clause {
                _ if !is_chosen[index] => {}
                Clause::Atom(literal) => requirements.push(of_literal(*literal)),
                Clause::All(parts) => parts.iter().for_each(|&part| is_chosen[part] = true),
                Clause::Any(parts) => {
                    self.domain.best_part(parts, &failures).into_iter().for_each(|part| is_chosen[part] = true);
                }
            }
        }
        requirements.reverse();

        let guards = model.gates.iter().filter_map(|&(_, guard)| Some(guard.signed(self.domain.truth(guard)?)));
        requirements.extend(guards.map(of_literal));
        for &(floor, unit) in &model.curved {
            if let (Some(step), Some(variable)) = (self.settled_floor(floor), unit.operands().next()) {
                requirements.push(Requirement { variable, sign: 1.0, at: step, literal: None });
                requirements.push(Requirement { variable, sign: -1.0, at: step + 1.0, literal: None });
            }
        }
        requirements
    }

    /// The values at a point near the given one that meets the requirements, by Newton's method.
    fn project(&mut self, mut values: Vec<f64>, requirements: &[Requirement], with_room: bool) -> Option<Vec<f64>> {
        let (model, tuning) = (self.model, self.model.tuning);
        // Only those that have been violated, or nearly so, get a row.
        let mut watched = Vec::<Requirement>::new();
        for _ in 0..tuning.newton_steps {
            for requirement in requirements {
                let near = tuning.tolerance * requirement.at.abs().max(1.0);
                if requirement.slack(&values) <= near && !watched.contains(requirement) {
                    watched.push(*requirement);
                }
            }
            let linearised = |requirement: &Requirement| {
                let is_equality = !with_room || requirements.iter().any(|other| other.is_opposite_of(requirement));
                // An input meets its own bounds exactly by rounding.
                self.linearise(requirement, &values, is_equality || requirement.variable < model.inputs)
            };
            let rows: Vec<_> = watched.iter().map(linearised).collect();
            let is_met =
                |row: &Linearised| row.slack >= if row.is_equality { -0.01 * row.room } else { 0.5 * row.room };
            if rows.iter().all(is_met) {
                return Some(values);
            }
            let step = self.shortest_step(&values, &rows)?;
            let inputs: Vec<_> = values.iter().zip(step).map(|(at, step)| at + step).collect();
            values = self.evaluate(&inputs);
        }
        None
    }

    fn linearise(&mut self, requirement: &Requirement, values: &[f64], is_equality: bool) -> Linearised {
        let model = self.model;
        *self.work += (model.nonzeros + 5 * model.variables()) as u64;
        let mut gradient = vec![0.0; model.variables()];
        gradient[requirement.variable] = requirement.sign;
        // The magnitudes that rounding errors are relative to.
        let mut size = requirement.at.abs();
        for unit in (model.inputs..=requirement.variable).rev() {
            let weight = gradient[unit];
            size += (weight * values[unit]).abs();
            match model.kinds[unit] {
                _ if weight == 0.0 => {}
                Kind::Curved(curved) => {
                    let slopes = curved.gradient(curved.arguments(|operand| values[operand]));
                    curved.operands().zip(slopes).for_each(|(operand, slope)| gradient[operand] += weight * slope);
                }
                Kind::Relu | Kind::Gate(_) if !self.is_active(unit, values) => {}
                Kind::Input | Kind::Linear | Kind::Relu | Kind::Gate(_) => {
                    model.forms[unit].add_to(&mut gradient, weight)
                }
            }
        }
        gradient.truncate(model.inputs);
        size += (0..model.inputs).map(|input| gradient[input].abs() * self.scale_of(input, values)).sum::<f64>();
        Linearised { gradient, slack: requirement.slack(values), room: model.tuning.repair_room * size, is_equality }
    }

    fn is_active(&self, unit: usize, values: &[f64]) -> bool {
        let settled = self.domain.phase(self.model, unit);
        settled.unwrap_or_else(|| self.model.evaluate_unit(unit, values, None).1)
    }

    /// The unit in which an input's step is measured.
    fn scale_of(&self, input: usize, values: &[f64]) -> f64 {
        values[input].abs().max(self.root.values[input].width().min(1.0))
    }

    /// The step with the least largest entry that meets the linearised requirements and stays in the root's box.
    fn shortest_step(&mut self, values: &[f64], rows: &[Linearised]) -> Option<Vec<f64>> {
        let inputs = self.model.inputs;
        let bytes = Simplex::bytes_needed(inputs + 1, 2 * inputs + rows.len(), inputs * rows.len());
        let _memory = self.model.task.memory.reserve(bytes)?;
        let scales: Vec<_> = (0..inputs).map(|input| self.scale_of(input, values)).collect();
        let missing = |row: &Linearised| if row.is_equality { -row.slack } else { row.room - row.slack };
        let rate = |row: &Linearised| row.gradient.iter().zip(&scales).map(|(a, b)| (a * b).abs()).sum::<f64>();
        // The LP is scaled to the shortest step that could do, so that its tolerance shrinks with the error.
        let unit = rows.iter().map(|row| missing(row) / rate(row)).fold(0.0, f64::max);
        if !unit.is_normal() {
            return None;
        }

        let length = inputs;
        let mut simplex = Simplex::new(inputs + 1);
        simplex.set_costs([(length, 1.0)]);
        simplex.set_bounds(Constraint::Column(length), 0.0, f64::INFINITY);
        for (input, scale) in scales.iter().enumerate() {
            let range = self.root.values[input];
            let reach = |end: f64| if *scale > 0.0 { (end - values[input]) / (unit * scale) } else { 0.0 };
            simplex.set_bounds(Constraint::Column(input), reach(range.lower), reach(range.upper));
            for sign in [1.0, -1.0] {
                simplex.add_row([(input, sign), (length, 1.0)], 0.0, f64::INFINITY);
            }
        }
        for row in rows {
            let terms = row.gradient.iter().zip(&scales).map(|(slope, scale)| slope * scale).enumerate();
            simplex.add_row(terms, missing(row) / unit, f64::INFINITY);
        }
        let status = simplex.solve(self.budget);
        *self.work += 2000 + (simplex.pivots() + 3) * (inputs * (inputs + rows.len()) + 200) as u64;
        let step = simplex.point().iter().zip(&scales).map(|(step, scale)| step * unit * scale);
        (status == Status::Optimal).then(|| step.collect())
    }

    /// A rational solution next to a float point. It meets the equalities exactly, and with `ties` all that is tight.
    fn make_exact(&mut self, values: &[f64], requirements: &[Requirement], ties: bool) -> Option<Solution> {
        let model = self.model;
        let equalities = self.equalities(values, requirements, ties);
        let active: Vec<_> = (0..model.variables()).map(|unit| self.is_active(unit, values)).collect();
        let mut tried = Vec::new();
        [Precision::Single, Precision::Fraction, Precision::Double].into_iter().find_map(|precision| {
            let rounded = round_inputs(model, self.root, values, precision)?;
            *self.work += (100 * model.nonzeros * equalities.len().min(10) + 1000 * model.inputs) as u64;
            let inputs = equalities::solve(model, self.root, &active, &equalities, rounded, self.budget)?;
            if tried.contains(&inputs) {
                return None;
            }
            tried.push(inputs.clone());
            self.confirm(inputs)
        })
    }

    /// The solution at these inputs, if it seems to be one in floats and then replays.
    pub(in crate::complete) fn confirm(&mut self, inputs: Vec<Rational>) -> Option<Solution> {
        let model = self.model;
        let values = self.evaluate(&inputs.iter().map(Rational::to_f64).collect::<Vec<_>>());
        let is_curved_tie = |requirement: &Requirement| {
            let room = 0.1 * model.tuning.repair_room * requirement.at.abs();
            model.depends_on_curved[requirement.variable] && requirement.slack(&values) <= room
        };
        if !self.is_promising(&values) || (!self.tries_ties && self.requirements(&values).iter().any(is_curved_tie)) {
            return None;
        }
        let start = Instant::now();
        let solution = replay(model, inputs, self.worth.is_some());
        *self.work += if solution.is_none() { start.elapsed().as_nanos() as u64 } else { 0 };
        solution
    }

    fn equalities(&self, values: &[f64], requirements: &[Requirement], ties: bool) -> Vec<Equality> {
        let model = self.model;
        let mut equalities = Vec::new();
        for requirement in requirements {
            let threshold = requirement.literal.map(|literal| model.threshold(literal));
            let is_upper = requirement.sign < 0.0;
            let is_strict = threshold.map_or(is_upper, |threshold| threshold.is_strict(!is_upper));
            let is_tight = requirement.slack(values) <= model.tuning.tolerance * requirement.at.abs().max(1.0);
            let is_equality = || is_upper && requirements.iter().any(|other| other.is_opposite_of(requirement));
            if is_tight && !is_strict && (ties || is_equality()) {
                let value = threshold.map(|threshold| threshold.value.clone()).or(Rational::from_f64(requirement.at));
                equalities.extend(value.map(|value| Equality { variable: requirement.variable, value }));
            }
        }
        equalities
    }
}
