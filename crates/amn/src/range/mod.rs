//! The least and the greatest value of each output of a network, under a property's constraints on the inputs.
//!
//! ```
//! use amn::prelude::*;
//! use amn::range::{Ranges, Status};
//!
//! let x = Expr::variable("x", 2);
//! let outputs = Expr::concat([x.norm1(), x.at(0) - x.at(1).relu()]);
//! let report = Ranges::new(&x.abs().le(1), &outputs)?.solve(&Budget::new(), |_| {})?;
//! assert_eq!(report.status(), Status::Optimal);
//! let bounds = report.outputs()[1].bounds();
//! assert!((bounds.lower + 2.0).abs() < 1e-5 && (bounds.upper - 1.0).abs() < 1e-5);
//! # Ok::<(), amn::Error>(())
//! ```

mod report;

use std::path::Path;
use std::time::Duration;

use amn_bab::BranchAndBound;
use amn_bounds::Bounds;
use amn_core::{Budget, Condition, Expr, Interval, Node, Optimum, Outcome, Partial, Query, Result};
use amn_vnnlib::{Role, Variable, Version};

pub use self::report::{OutputRange, Report, Status};
use crate::LoadError;
use crate::verify::{self, Sources};

/// The time for each end in the first round. It is enough for sampling and one bound of a small network.
const FIRST_SLICE: Duration = Duration::from_millis(50);

/// Each round starts its searches anew with this many times the time, so earlier rounds add a third at most.
const GROWTH: u32 = 4;

/// The question of the ranges of some outputs.
#[derive(Clone, Debug)]
pub struct Ranges {
    /// The variables, in the order in which every query has them.
    inputs: Vec<Expr>,
    constraints: Condition,
    outputs: Expr,
    names: Vec<String>,
    warnings: Vec<String>,
}

/// One end of one output's range.
#[derive(Clone, Copy)]
struct End {
    output: usize,
    is_upper: bool,
}

impl Ranges {
    /// The ranges of the entries of `outputs` where `constraints` hold. They are named `y[0]`, `y[1]` and so on.
    ///
    /// # Errors
    /// If `outputs` holds an error.
    pub fn new(constraints: &Condition, outputs: &Expr) -> Result<Self> {
        let names = (0..outputs.len()?).map(|index| format!("y[{index}]")).collect();
        let (constraints, outputs) = (constraints.clone(), outputs.clone());
        Ok(Self { inputs: Vec::new(), constraints, outputs, names, warnings: Vec::new() })
    }

    /// The ranges of the outputs and hidden tensors that a VNN-LIB property declares. Of its assertions, only what
    /// they say of the inputs counts.
    ///
    /// # Errors
    /// As [`Verification::load`](crate::verify::Verification::load).
    pub fn load(property: impl AsRef<Path>, sources: &Sources) -> std::result::Result<Self, LoadError> {
        let path = property.as_ref();
        let property = amn_vnnlib::Property::load(path)?;
        let networks = sources.load(&property, path, false)?;
        let expressions = property.expressions(&verify::bindings(&networks))?;
        let constraints = property.input_condition(&expressions).map_err(|error| error.in_file(path))?;
        let (mut inputs, mut outputs, mut names) = (Vec::new(), Vec::new(), Vec::new());
        for (variable, expression) in property.variables().zip(expressions) {
            if variable.role() == Role::Input {
                inputs.push(expression);
            } else {
                outputs.push(expression);
                names.extend(entry_names(variable, property.version()));
            }
        }
        let mut warnings = verify::source_warnings(&property, &networks);
        let mut types = networks.iter().filter_map(|loaded| loaded.onnx()).flat_map(|model| model.input_types());
        if let Some(kind) = types.find(|kind| !kind.is_float()) {
            warnings.push(format!("an input of type {kind} ranges over real numbers here, so a range may be too wide"));
        }
        Ok(Self { inputs, constraints, outputs: Expr::concat(outputs), names, warnings })
    }

    /// What a user should know about the question, whatever its answer.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Bounds all outputs at once, and then tightens each end in turn with the native solver, until all are within
    /// the budget's tolerance or it is exhausted. `on_progress` gets each report on the way, and each is sound.
    ///
    /// # Errors
    /// If an expression holds an error, or the solver fails.
    pub fn solve(&self, budget: &Budget, mut on_progress: impl FnMut(&Report)) -> Result<Report> {
        let mut report = Report::new(&self.names, &self.warnings);
        on_progress(&report);
        if !self.bound_quickly(&mut report)? {
            return self.conclude(report, Report::without_inputs, budget);
        }
        on_progress(&report);

        let ends = |output| [false, true].map(|is_upper| End { output, is_upper });
        let mut open: Vec<End> = (0..self.names.len()).flat_map(ends).collect();
        let mut slice = FIRST_SLICE;
        while !open.is_empty() {
            let round = std::mem::take(&mut open);
            for (turn, &end) in round.iter().enumerate() {
                if report.outputs[end.output].is_settled(end.is_upper, budget.tolerance()) {
                    continue;
                }
                if budget.is_exhausted() {
                    return Ok(report.stopped(budget));
                }
                let is_last = open.is_empty() && turn + 1 == round.len() && slice > FIRST_SLICE;
                let share = budget.remaining().map(|left| left.div_f64((round.len() - turn) as f64).max(FIRST_SLICE));
                let time = if is_last { Duration::MAX } else { share.map_or(slice, |share| share.min(slice)) };
                match self.optimize(end, &budget.clone().with_timeout(time))? {
                    Optimum::Optimal(solution) => {
                        let best = Some((solution.witness, solution.value));
                        self.record(end, Partial::new(best, Some(solution.bound)), &mut report);
                    }
                    Optimum::Infeasible(_) => return Ok(report.without_inputs()),
                    Optimum::Unbounded(_) => report.outputs[end.output].mark_unbounded(end.is_upper),
                    Optimum::TimedOut(partial) => {
                        self.record(end, partial, &mut report);
                        open.push(end);
                    }
                    Optimum::Unknown(partial, reason) => {
                        self.record(end, partial, &mut report);
                        report.reason.get_or_insert(format!("{}: {reason}", self.names[end.output]));
                    }
                    _ => report.reason = Some("the solver gave an answer of an unknown kind".to_owned()),
                }
                on_progress(&report);
            }
            slice = slice.saturating_mul(GROWTH);
        }
        self.conclude(report, Report::finished, budget)
    }

    /// Gives the report its `verdict`, unless an input that the constraints do not exclude meets an undefined value.
    ///
    /// Quick bounds take such a value for 0, and they may have settled an end that no search has looked at.
    fn conclude(&self, mut report: Report, verdict: fn(Report) -> Report, budget: &Budget) -> Result<Report> {
        if report.reason.is_some() || !(self.constraints.may_be_undefined() || self.outputs.may_be_undefined()) {
            return Ok(verdict(report));
        }
        // It fails wherever all is defined. As a requirement of its own, its second part would exclude points.
        let never = &self.constraints & (self.outputs.sum() * 0.0).gt(0);
        let query = Query::builder().variables(&self.inputs).require(never).build()?;
        Ok(match query.solve(&BranchAndBound::new(), budget)? {
            Outcome::Unsat(_) => verdict(report),
            Outcome::Unknown(reason) => {
                report.reason = Some(reason);
                report.finished()
            }
            _ => report.stopped(budget),
        })
    }

    /// Bounds every output without a search, and says whether some input may meet the constraints.
    fn bound_quickly(&self, report: &mut Report) -> Result<bool> {
        if let Some(values) = self.outputs.as_constant() {
            report
                .outputs
                .iter_mut()
                .zip(values.iter())
                .for_each(|(range, value)| range.limit(Interval::around(&value)));
            return Ok(true);
        }
        // As the guard of a ReLU, the outputs are bounded by back-substitution and not by mere intervals.
        let query = self.query().minimize(self.outputs.relu().sum()).build()?;
        let (graph, bounds) = (query.graph(), Bounds::new(&query)?);
        if bounds.is_infeasible() {
            return Ok(false);
        }
        let relu = query.minimized().and_then(|sum| graph.node(sum).operands().next());
        if let Some(Node::Mux { guard, .. }) = relu.map(|relu| graph.node(relu)) {
            report.outputs.iter_mut().zip(bounds.of(*guard)).for_each(|(range, &bounds)| range.limit(bounds));
        }
        Ok(true)
    }

    fn query(&self) -> amn_core::QueryBuilder {
        Query::builder().variables(&self.inputs).require(&self.constraints)
    }

    fn optimize(&self, end: End, budget: &Budget) -> Result<Optimum> {
        let output = self.outputs.at(end.output);
        let query = if end.is_upper { self.query().maximize(output) } else { self.query().minimize(output) };
        query.build()?.optimize(&BranchAndBound::new(), budget)
    }

    fn record(&self, end: End, partial: Partial, report: &mut Report) {
        let range = &mut report.outputs[end.output];
        if let Some(bound) = &partial.bound {
            range.limit(match end.is_upper {
                true => Interval::new(f64::NEG_INFINITY, bound.to_f64_up()),
                false => Interval::new(bound.to_f64_down(), f64::INFINITY),
            });
        }
        let Some((witness, value)) = &partial.best else { return };
        range.attain(value.to_f64());
        // The point shows a value of every other output too.
        let values = witness.enclose(&self.outputs, f64::MANTISSA_DIGITS as usize).unwrap_or_default();
        for (range, value) in report.outputs.iter_mut().zip(values) {
            range.attain(value.middle().to_f64());
        }
    }
}

/// The entries of a variable as its property spells them.
fn entry_names(variable: &Variable, version: Version) -> Vec<String> {
    let (name, shape) = (variable.name(), variable.shape());
    let spell = |flat: usize| {
        let index = |axis: usize| (flat / shape[axis + 1..].iter().product::<usize>() % shape[axis]).to_string();
        match version {
            Version::One => format!("{name}_{flat}"),
            _ if shape.is_empty() => name.to_owned(),
            _ => format!("{name}[{}]", (0..shape.len()).map(index).collect::<Vec<_>>().join(",")),
        }
    };
    (0..shape.iter().product()).map(spell).collect()
}
