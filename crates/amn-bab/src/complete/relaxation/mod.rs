//! The LP relaxation of a domain, kept from node to node.
//!
//! Its columns are the inputs, the curved units, the open units and a margin. It is only a guide: conclusions
//! come from [`lagrangian`] or from the exact twin of the same rows in [`exact`].

mod exact;
mod facet;
mod follow;
mod planes;
mod reduction;
mod rows;

use amn_core::{Budget, Rational};
use amn_lp::{Constraint, Simplex, Status};

pub(super) use self::exact::Verdict;
use self::facet::Facet;
use self::planes::CurvedRows;
pub(super) use self::planes::Cuts;
pub(super) use self::reduction::{Reduction, Role};
use self::rows::{Content, Row};
use super::model::{Kind, Literal, Model};
use super::node::lagrangian::{self, LowerBound, Target, Weight};
use super::node::{Domain, Inferences};
use crate::memory::Reservation;

/// The float LP of one thread.
pub(super) struct Relaxation<'a> {
    model: &'a Model<'a>,
    pub(super) reduction: Reduction,
    simplex: Simplex,
    /// Two facets for each column of a unit, then two bounds for each compared unit, then the rest.
    rows: Vec<Row>,
    curved_rows: Vec<CurvedRows>,
    /// The size of each variable's value, where it has a row of its own.
    pub(super) sizes: Vec<f64>,
    /// Substituted ReLUs whose sign is not yet a row, with the size of their forms.
    unwatched_signs: Vec<(usize, f64)>,
    /// The variable that is minimised. Without one, the margin is maximised.
    objective: Option<usize>,
    cutoff: Option<Rational>,
    cutoff_row: Option<usize>,
    /// Counts the solves, to tell which planes were last of use.
    solves: u64,
    /// Operations spent since it was last taken.
    pub(super) work: u64,
    _memory: [Reservation<'a>; 2],
}

impl<'a> Relaxation<'a> {
    /// Nothing if it does not fit in memory.
    pub(super) fn new(model: &'a Model<'a>, domain: &Domain, minimises: bool) -> Option<Self> {
        let columns = domain.columns(model);
        let rows = 2 * (model.variables() - model.inputs) + model.tuning.most_planes * model.curved.len();
        let for_basis = model.task.memory.reserve(Simplex::bytes_needed(columns + 1, rows, 0))?;
        let mut for_terms = model.task.memory.empty_reservation();
        let mut work = 2000;
        let reduction = Reduction::new(model, domain, &mut for_terms, &mut work)?;

        let mut sizes = vec![1.0; model.variables()];
        for &variable in model.compared.iter().chain(&model.objective) {
            sizes[variable] = reduction.size(variable, 1.0, 0.0);
        }
        let signs = reduction.settled_relus.iter().map(|&unit| (unit, reduction.size(unit, 0.0, 1.0)));
        let mut relaxation = Self {
            model,
            unwatched_signs: signs.collect(),
            work: work + 20 * reduction.nonzeros as u64,
            reduction,
            simplex: Simplex::new(columns + 1),
            rows: Vec::new(),
            curved_rows: Vec::new(),
            sizes,
            objective: model.objective.filter(|_| minimises),
            cutoff: None,
            cutoff_row: None,
            solves: 0,
            _memory: [for_basis, for_terms],
        };
        relaxation.add_first_rows(domain);
        relaxation.aim_at_goal();
        Some(relaxation)
    }

    fn add_first_rows(&mut self, domain: &Domain) {
        let model = self.model;
        for column in model.inputs..self.margin() {
            let variable = self.reduction.columns[column].variable;
            for facet in Facet::pair(model, domain, variable) {
                self.add_row(variable, Content::Facet(facet));
            }
        }
        for &variable in model.compared_units() {
            for _ in 0..2 {
                self.add_row(variable, Content::Bound { literal: None, is_goal: false });
            }
        }
        self.cutoff_row = self.objective.map(|objective| self.add_row(objective, Content::Cutoff));
        self.simplex.watch(self.cutoff_row.map_or(Constraint::Column(self.margin()), Constraint::Row));
        self.add_curved_rows(domain);
    }

    /// Makes the costs the objective, or the margin.
    pub(super) fn aim_at_goal(&mut self) {
        match self.objective {
            Some(variable) => self.aim_at(Target::Value { variable, sign: 1.0 }),
            None => self.simplex.set_costs([(self.margin(), -1.0)]),
        }
    }

    pub(super) fn aim_at(&mut self, target: Target) {
        self.simplex.set_costs(match target {
            Target::Zero => Vec::new(),
            Target::Value { variable, sign } => self.reduction.scaled(variable, sign, 0.0).0,
            Target::Form { variable, sign } => self.reduction.scaled(variable, 0.0, sign).0,
        });
    }

    /// Requires the objective to be strictly below `cutoff`.
    pub(super) fn set_cutoff(&mut self, cutoff: Option<&Rational>) {
        if let Some(row) = self.cutoff_row.filter(|_| self.cutoff.as_ref() != cutoff) {
            self.cutoff = cutoff.cloned();
            self.write_bounds(row);
        }
    }

    /// Solves, adding the signs of substituted ReLUs as far as they are violated.
    pub(super) fn solve(&mut self, budget: &Budget) -> Status {
        loop {
            let status = self.pivot(budget);
            let point = match status {
                Status::Optimal if !self.unwatched_signs.is_empty() => Some(self.point()),
                Status::Unbounded => None,
                _ => return status,
            };
            self.work += self.reduction.nonzeros as u64;
            let tolerance = self.model.tuning.tolerance;
            let is_violated = |reduction: &Reduction, unit: usize, size: f64| {
                let sign = if reduction.roles[unit] == Role::Passed { -1.0 } else { 1.0 };
                // A ray has to respect every sign.
                point.as_ref().is_none_or(|point| sign * reduction.forms[unit].evaluate(point) > tolerance * size)
            };
            if self.watch_signs(is_violated) == 0 {
                return status;
            }
        }
    }

    /// Runs the simplex method on the rows so far.
    fn pivot(&mut self, budget: &Budget) -> Status {
        let before = self.simplex.pivots();
        let status = self.simplex.solve(budget);
        let columns = self.margin() as u64 + 8;
        let per_pivot = columns * columns / 4 + 8 * self.rows.len() as u64;
        self.work += (self.simplex.pivots() - before + 3) * per_pivot;
        self.solves += 1;
        if self.model.is_curved() {
            for &(constraint, _) in self.simplex.multipliers() {
                if let Constraint::Row(row) = constraint {
                    self.rows[row].last_binding = self.solves;
                }
            }
        }
        status
    }

    /// Adds sign rows for the chosen ReLUs, and counts them.
    fn watch_signs(&mut self, is_chosen: impl Fn(&Reduction, usize, f64) -> bool) -> usize {
        let reduction = &self.reduction;
        let chosen: Vec<_> = self.unwatched_signs.extract_if(.., |sign| is_chosen(reduction, sign.0, sign.1)).collect();
        for &(variable, size) in &chosen {
            if self.reduction.roles[variable] == Role::Passed {
                self.sizes[variable] = size;
            }
            self.add_row(variable, Content::Sign { is_strict: false });
        }
        chosen.len()
    }

    /// The values of the columns' variables at the LP's point.
    pub(super) fn point(&self) -> Vec<f64> {
        let scaled = self.reduction.columns.iter().zip(self.simplex.point());
        scaled.map(|(column, value)| column.centre + column.radius * value).collect()
    }

    /// A point far along the ray of an unbounded LP.
    pub(super) fn far_point(&self) -> Vec<f64> {
        let largest = |vector: &[f64]| vector.iter().fold(1e-30, |size, entry| entry.abs().max(size));
        let distance = self.model.tuning.ray_length * largest(self.simplex.point()).max(1.0);
        let step = distance / largest(self.simplex.ray());
        let moves = self.reduction.columns.iter().zip(self.simplex.ray());
        self.point().iter().zip(moves).map(|(at, (column, rate))| at + step * column.radius * rate).collect()
    }

    /// By how much the LP's cost has to rise before the node is closed.
    pub(super) fn cost_to_close(&self, point: &[f64]) -> f64 {
        match (self.objective, &self.cutoff) {
            (Some(objective), Some(cutoff)) => cutoff.to_f64() - self.reduction.value(objective, point),
            (Some(_), None) => f64::INFINITY,
            (None, _) => self.simplex.point()[self.margin()],
        }
    }

    /// A rigorous lower bound on `target` from the multipliers of the last solve.
    pub(super) fn lower_bound(&mut self, domain: &Domain, target: Target) -> LowerBound {
        let weight = |role: &Role| Weight { on_passed_value: (*role == Role::Passed).then_some(0.0), on_form: 0.0 };
        let mut weights: Vec<_> = self.reduction.roles.iter().map(weight).collect();
        let mut planes = Vec::new();
        for (row, multiplier) in self.row_multipliers() {
            if let Content::Plane(plane) = row.content {
                planes.push((row.variable, plane, multiplier));
                continue;
            }
            let (on_value, on_form) = row.content.factors();
            let weight = &mut weights[row.variable];
            weight.on_passed_value = weight.on_passed_value.map(|sum| sum + multiplier * on_value);
            weight.on_form += multiplier * on_form;
        }
        self.work += (self.model.nonzeros + 20 * self.model.variables()) as u64;
        lagrangian::lower_bound(self.model, domain, target, &weights, planes)
    }

    /// Whether the multipliers of an infeasible solve prove, in floats, that `domain` is empty.
    pub(super) fn refutes(&mut self, domain: &Domain, inferences: &mut Inferences) -> bool {
        let LowerBound { least, multipliers } = self.lower_bound(domain, Target::Zero);
        if least > 0.0 {
            inferences.refute(|| multipliers.to_exact());
        }
        least > 0.0
    }

    /// For each column, how much the LP's cost would rise per unit that its relaxation gives up.
    pub(super) fn pressures(&self) -> Vec<f64> {
        let mut pressures = vec![0.0; self.margin()];
        for &(constraint, multiplier) in self.simplex.multipliers() {
            let (variable, multiplier) = match constraint {
                Constraint::Row(row) if matches!(self.rows[row].content, Content::Facet(_) | Content::Plane(_)) => {
                    (self.rows[row].variable, multiplier)
                }
                Constraint::Column(column) if column < self.margin() => {
                    let column = self.reduction.columns[column];
                    (column.variable, multiplier / column.radius)
                }
                Constraint::Row(_) | Constraint::Column(_) => continue,
            };
            let is_relaxed = match self.model.kinds[variable] {
                Kind::Gate(_) | Kind::Curved(_) => true,
                // The lower facets of a ReLU are part of its graph.
                Kind::Relu => multiplier < 0.0,
                Kind::Input | Kind::Linear => false,
            };
            if let (Role::Column(column), true) = (self.reduction.roles[variable], is_relaxed) {
                pressures[column] += multiplier.abs();
            }
        }
        pressures
    }

    /// The substituted ReLUs whose signs, and the literals whose bounds, hold the last solve back.
    pub(super) fn binding(&self) -> (Vec<usize>, Vec<Literal>) {
        let (mut signs, mut literals) = (Vec::new(), Vec::new());
        for (row, _) in self.row_multipliers() {
            match row.content {
                Content::Sign { .. } => signs.push(row.variable),
                Content::Bound { literal, .. } => literals.extend(literal),
                Content::Facet(_) | Content::Cutoff | Content::Operand { .. } | Content::Plane(_) => {}
            }
        }
        (signs, literals)
    }

    fn row_multipliers(&self) -> impl Iterator<Item = (&Row, f64)> {
        self.simplex.multipliers().iter().filter_map(|&(constraint, multiplier)| match constraint {
            Constraint::Row(row) => Some((&self.rows[row], multiplier)),
            Constraint::Column(_) => None,
        })
    }

    /// The column of the margin, which is the last.
    fn margin(&self) -> usize {
        self.reduction.columns.len()
    }
}
