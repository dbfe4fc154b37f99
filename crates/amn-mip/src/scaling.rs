//! Numbers of a size that a floating-point solver's absolute tolerances can judge, or the reason why not.
//!
//! Every change here is an exact scaling or a relaxation, so it can add false candidates, which the exact
//! repair weeds out, but cannot hide a solution.

use amn_bounds::Interval;

use crate::program::{FloatRow, Program, Row, Sense, float_terms};

/// The largest big-M or constant, in units of its row's largest weight. Rows hold to about 1e-7.
const MAX_SIZE: f64 = 1e7;
/// A weight below this, in the same units, is lost in a factorisation.
const MIN_WEIGHT: f64 = 1e-9;
/// A term that moves its row by less than this is dropped, and the row widened.
const NEGLIGIBLE: f64 = 1e-8;
/// A smaller big-M is raised to this, so that its binary keeps a weight that counts.
const MIN_BIG_M: f64 = 1e-4;
/// From round costs CBC can wrongly infer that the objective moves in steps ("Objective coefficients multiple
/// of"), and then skips better solutions. This factor leaves no cost round.
const ODD_FACTOR: f64 = std::f64::consts::FRAC_PI_4;

/// A program whose small columns and whose rows are of size one.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "cbc"), expect(dead_code, reason = "exports only ask whether scaling succeeds"))]
pub(crate) struct Scaled {
    /// Those of the real columns.
    pub(crate) ranges: Vec<Interval>,
    pub(crate) rows: Vec<FloatRow>,
    pub(crate) costs: Vec<(usize, f64)>,
    /// The objective, less its constant, is this times the cost.
    pub(crate) cost_unit: f64,
}

impl Scaled {
    pub(crate) fn new(program: &Program) -> Result<Self, String> {
        let range = |column: usize| program.columns[column].as_ref().map_or(Interval::new(0.0, 0.0), |c| c.range);
        let units: Vec<_> = (0..program.columns.len()).map(|column| unit(range(column).magnitude().min(1.0))).collect();
        let in_units =
            |(column, unit): (usize, &f64)| Interval::new(range(column).lower / unit, range(column).upper / unit);
        let scaler = Scaler { program, ranges: units.iter().enumerate().map(in_units).collect(), units };
        let mut rows = Vec::with_capacity(program.rows.len());
        for row in &program.rows {
            scaler.add_row(row, &mut rows)?;
        }
        rows.extend(program.choices.iter().map(|switches| program.choice_row(switches)));
        let (costs, cost_unit) = scaler.costs()?;
        // A huge bound that no row needs would only cost precision.
        let kept = |end: f64, open: f64| if end.abs() <= MAX_SIZE { end } else { open };
        let ranges = scaler
            .ranges
            .iter()
            .map(|range| Interval::new(kept(range.lower, f64::NEG_INFINITY), kept(range.upper, f64::INFINITY)))
            .collect();
        Ok(Self { ranges, rows, costs, cost_unit })
    }
}

struct Scaler<'a> {
    program: &'a Program,
    /// A real column is this times its scaled self.
    units: Vec<f64>,
    ranges: Vec<Interval>,
}

impl Scaler<'_> {
    fn add_row(&self, row: &Row, rows: &mut Vec<FloatRow>) -> Result<(), String> {
        let mut terms = self.terms(float_terms(&row.comparison.form));
        let row_unit = unit(largest(&terms));
        terms.iter_mut().for_each(|term| term.1 /= row_unit);
        let mut limit = -row.comparison.form.constant().to_f64() / row_unit;
        let mut big_m = row.condition.map_or(0.0, |condition| condition.1 / row_unit);
        let is_equation = row.comparison.sense == Sense::Equal;
        // The terms stay well within this, so a larger number says no more than it does.
        let reach = 1.0 + 2.0 * terms.iter().map(|term| term.1.abs() * self.ranges[term.0].magnitude()).sum::<f64>();
        if !is_equation && limit > reach {
            return Ok(());
        }
        if !is_equation && (limit < -MAX_SIZE || big_m > MAX_SIZE) && reach.is_finite() {
            limit = limit.max(-reach);
            big_m = if row.condition.is_some() { reach - limit } else { 0.0 };
        }
        let mut widening = 0.0;
        for &(column, weight) in terms.iter().filter(|term| term.1.abs() < MIN_WEIGHT) {
            let effect = weight.abs() * self.ranges[column].magnitude();
            if effect > NEGLIGIBLE || effect.is_nan() {
                return Err(self.beyond_tolerance(&[(column, weight)], "a weight", weight.abs()));
            }
            widening += effect;
        }
        terms.retain(|term| term.1.abs() >= MIN_WEIGHT);
        for (what, number) in [("a big-M", big_m), ("a constant", limit.abs())] {
            if number > MAX_SIZE {
                return Err(self.beyond_tolerance(&terms, what, number));
            }
        }
        let mut scaled = FloatRow { terms, limit: limit + widening, is_equation: is_equation && widening == 0.0 };
        if is_equation && !scaled.is_equation {
            let terms = scaled.terms.iter().map(|&(column, weight)| (column, -weight)).collect();
            rows.push(FloatRow { terms, limit: widening - limit, is_equation: false });
        }
        if let Some((switch, _)) = row.condition.filter(|_| big_m > 0.0) {
            self.program.add_switch(&mut scaled, switch, big_m.max(MIN_BIG_M));
        }
        rows.push(scaled);
        Ok(())
    }

    /// Costs are only scaled up: the gap to close is absolute below one.
    fn costs(&self) -> Result<(Vec<(usize, f64)>, f64), String> {
        let mut costs = self.terms(float_terms(&self.program.objective));
        let cost_unit = unit(largest(&costs).min(1.0)) * ODD_FACTOR;
        for (column, cost) in &mut costs {
            let matters = cost.abs() * self.ranges[*column].magnitude() > 10.0 * NEGLIGIBLE;
            *cost /= cost_unit;
            if cost.abs() > MAX_SIZE || (matters && cost.abs() * MAX_SIZE < 1.0) {
                return Err(self.beyond_tolerance(&[(*column, *cost)], "a cost", cost.abs()));
            }
        }
        Ok((costs, cost_unit))
    }

    fn terms(&self, mut terms: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
        terms.iter_mut().for_each(|term| term.1 *= self.units[term.0]);
        terms
    }

    /// Blames the widest input among these terms, or else the widest of all.
    fn beyond_tolerance(&self, terms: &[(usize, f64)], what: &str, number: f64) -> String {
        let input = |column: usize| {
            let column = self.program.columns[column].as_ref()?;
            Some((column.label.as_deref()?, column.range.magnitude()))
        };
        let wider = |a: &(&str, f64), b: &(&str, f64)| a.1.total_cmp(&b.1);
        let culprit = terms.iter().filter_map(|term| input(term.0)).max_by(wider);
        let place = match culprit {
            Some((name, _)) => format!("on `{name}`"),
            None => {
                let widest = (0..self.ranges.len()).filter_map(input).max_by(wider);
                widest.map_or("in the query".into(), |(name, _)| {
                    format!("inside the network (its widest input is `{name}`)")
                })
            }
        };
        format!(
            "{what} of relative size {number:.1e} {place} is beyond the tolerances of a floating-point solver: \
             rescale, or use the bab or z3 back-end"
        )
    }
}

fn largest(terms: &[(usize, f64)]) -> f64 {
    terms.iter().fold(0.0, |largest, term| term.1.abs().max(largest))
}

/// The power of two just below `size`, by which division is exact; one if `size` is as good as zero.
fn unit(size: f64) -> f64 {
    if size < 1e-100 { 1.0 } else { size.log2().floor().exp2() }
}
