//! From a query's circuit to rows and switches.

use std::collections::HashMap;

use amn_bounds::{Encoded, Encoding, Interval};
use amn_circuit::UnitKind;
use amn_core::scalar::Form;
use amn_core::{Clause, Query, Rational, Relation};

use crate::program::{Column, Comparison, Program, Row, Sense, Switch};

/// A comparison of a variable with a constant.
type Atom = amn_circuit::Comparison;

struct Encoder<'a> {
    encoded: &'a Encoded,
    program: Program,
    /// The switch that is on exactly where a gate's guard holds.
    guards: HashMap<Atom, Switch>,
    /// For those guards by their variables: a form, and the switch that is on exactly where it is positive.
    signs: HashMap<Vec<usize>, Vec<(Form, Switch)>>,
}

/// The program of a piecewise-affine query. A big-M is infinite where the ranges give none.
pub(crate) fn encode(query: &Query, encoded: &Encoded, encoding: Encoding) -> Program {
    let program = Program {
        columns: columns(query, encoded),
        binaries: 0,
        rows: Vec::new(),
        choices: Vec::new(),
        objective: encoded.objective().map(|(form, _)| form.clone()).unwrap_or_default(),
        maximizes: query.maximizes(),
    };
    let mut encoder = Encoder { encoded, program, guards: HashMap::new(), signs: HashMap::new() };
    let mut relus = Vec::new();
    for variable in encoded.variables() {
        match encoded.circuit().unit(variable).map(|unit| unit.kind()) {
            None => {}
            Some(UnitKind::Linear) => encoder.define(variable, true),
            Some(UnitKind::Relu) => relus.push(variable),
            Some(UnitKind::Gate(guard)) => encoder.gate(variable, guard),
            Some(UnitKind::Smooth(..) | UnitKind::Product(..)) => unreachable!("curved queries are refused"),
        }
    }
    // Kinks come last, so that they can borrow the binary of a jump with the same guard.
    relus.into_iter().for_each(|variable| encoder.relu(variable));
    encoder.formula();
    let mut program = encoder.program;
    if encoding == Encoding::Plain {
        let mut conditions: Vec<_> = program.rows.iter_mut().filter_map(|row| row.condition.as_mut()).collect();
        let largest = conditions.iter().map(|condition| condition.1).filter(|m| m.is_finite()).fold(0.0, f64::max);
        conditions.iter_mut().for_each(|condition| condition.1 = condition.1.max(largest));
    }
    program
}

fn columns(query: &Query, encoded: &Encoded) -> Vec<Option<Column>> {
    let graph = query.graph();
    let mut labels = graph.inputs().flat_map(|(id, name)| {
        let len = graph.len_of(id);
        (0..len).map(move |index| if len == 1 { name.into() } else { format!("{name}[{index}]") })
    });
    let mut columns = Vec::new();
    for variable in encoded.variables() {
        columns.resize(variable, None);
        columns.push(Some(Column {
            name: encoded.name(variable),
            label: labels.next(),
            range: encoded.range(variable),
        }));
    }
    columns
}

fn negated(form: &Form) -> Form {
    form.times(&-Rational::ONE)
}

fn variables_of(form: &Form) -> Vec<usize> {
    form.terms().iter().map(|term| term.0).collect()
}

impl Encoder<'_> {
    fn switch(&mut self) -> Switch {
        self.program.binaries += 1;
        Switch { binary: self.program.binaries - 1, on_at: true }
    }

    fn always(&mut self, comparison: Comparison) {
        self.program.rows.push(Row { comparison, condition: None });
    }

    /// Requires `comparison` while `switch` is on. While it is off, the form is known to be at most `reach`.
    fn when(&mut self, switch: Switch, comparison: Comparison, reach: f64) {
        let big_m = reach.min(comparison.form.range(|variable| self.encoded.range(variable)).upper);
        self.program.rows.push(Row { comparison, condition: Some((switch, big_m)) });
    }

    /// The row for an atom or else for its negation, and the most that its form reaches.
    fn row_of(&self, atom: &Atom, holds: bool) -> (Comparison, f64) {
        let relation = if holds { atom.relation } else { atom.relation.negated() };
        let sense = if relation.is_strict() { Sense::Below } else { Sense::AtMost };
        let (excess, range) =
            (self.encoded.excess(atom), self.encoded.range(atom.variable) - Interval::around(&atom.bound));
        if relation.is_upper() { (sense.of(excess), range.upper) } else { (sense.of(negated(&excess)), -range.lower) }
    }

    /// Makes a unit equal to its form, or else to zero.
    fn define(&mut self, variable: usize, is_on: bool) {
        let value = Form::variable(variable);
        self.always(Sense::Equal.of(if is_on { value.minus(self.encoded.form(variable)) } else { value }));
    }

    /// With the binary relaxed, the four rows of an open ReLU are its convex hull over the guard's range.
    fn relu(&mut self, variable: usize) {
        let (value, guard) = (Form::variable(variable), self.encoded.form(variable));
        if let Some(is_on) = self.encoded.phase(variable) {
            self.define(variable, is_on);
            return self.always(Sense::AtMost.of(if is_on { negated(&value) } else { guard.clone() }));
        }
        let range = self.encoded.form_range(variable);
        let idle = self.switch_of_sign(guard).map_or_else(|| self.switch(), |positive| !positive);
        self.always(Sense::AtMost.of(negated(&value)));
        self.always(Sense::AtMost.of(guard.minus(&value)));
        self.when(idle, Sense::AtMost.of(value.clone()), range.upper);
        self.when(!idle, Sense::AtMost.of(value.minus(guard)), -range.lower);
    }

    /// A gate's switch that is on where a form is positive, and off where it is negative.
    fn switch_of_sign(&self, form: &Form) -> Option<Switch> {
        self.signs.get(&variables_of(form))?.iter().find_map(|(known, switch)| {
            let (ratio, offset) = form.line_in(known)?;
            (offset.is_zero() && !ratio.is_zero()).then(|| if ratio.is_positive() { *switch } else { !*switch })
        })
    }

    fn gate(&mut self, variable: usize, guard: &Atom) {
        if let Some(is_on) = self.encoded.phase(variable) {
            self.define(variable, is_on);
            return self.always(self.row_of(guard, is_on).0);
        }
        let (on, value, form) = (self.switch_of(guard), Form::variable(variable), self.encoded.form(variable));
        // While it is off, the value is zero and the form anything in its range.
        let (form_range, range) = (self.encoded.form_range(variable), self.encoded.range(variable));
        self.when(on, Sense::AtMost.of(value.minus(form)), -form_range.lower);
        self.when(on, Sense::AtMost.of(form.minus(&value)), form_range.upper);
        self.when(!on, Sense::AtMost.of(negated(&value)), -range.lower);
        self.when(!on, Sense::AtMost.of(value), range.upper);
    }

    fn switch_of(&mut self, guard: &Atom) -> Switch {
        if let Some(&switch) = self.guards.get(guard) {
            return switch;
        }
        let on = self.switch();
        for (switch, holds) in [(on, true), (!on, false)] {
            let (comparison, reach) = self.row_of(guard, holds);
            self.when(switch, comparison, reach);
        }
        self.guards.insert(guard.clone(), on);
        let positive = self.row_of(guard, false).0.form;
        self.signs.entry(variables_of(&positive)).or_default().push((positive, on));
        // No number is both above and below a bound, but the closed rows alone would allow it.
        let opposite = Atom::new(guard.variable, guard.relation.mirrored(), guard.bound.clone());
        if let (Relation::Lt | Relation::Gt, Some(&opposite)) = (guard.relation, self.guards.get(&opposite)) {
            self.program.choices.push(vec![!on, !opposite]);
        }
        on
    }

    /// Hands each clause, from the root down, the switches under which it must hold; `None` is "always".
    fn formula(&mut self) {
        let mut triggers = vec![Vec::<Option<Switch>>::new(); self.encoded.clauses().len()];
        self.encoded.conjuncts().iter().for_each(|&position| triggers[position].push(None));
        for (position, clause) in self.encoded.clauses().iter().enumerate().rev() {
            let trigger = match &std::mem::take(&mut triggers[position])[..] {
                [] => continue,
                [only] => *only,
                several if several.contains(&None) => None,
                several => {
                    let any = self.switch();
                    self.program.choices.extend(several.iter().flatten().map(|&switch| vec![!switch, any]));
                    Some(any)
                }
            };
            match (clause, trigger) {
                (Clause::Atom(atom), None) => self.always(self.row_of(atom, true).0),
                (Clause::Atom(atom), Some(switch)) => {
                    let (comparison, reach) = self.row_of(atom, true);
                    self.when(switch, comparison, reach);
                }
                (Clause::Any(parts), None) if parts.is_empty() => self.always(Sense::AtMost.of(Rational::ONE.into())),
                (Clause::Any(parts), None) if parts.len() == 2 => {
                    let first = self.switch();
                    triggers[parts[0]].push(Some(first));
                    triggers[parts[1]].push(Some(!first));
                }
                (Clause::Any(parts), _) if parts.len() != 1 => {
                    let switches: Vec<_> = parts.iter().map(|_| self.switch()).collect();
                    parts.iter().zip(&switches).for_each(|(&part, &switch)| triggers[part].push(Some(switch)));
                    self.program.choices.push(trigger.map(|switch| !switch).into_iter().chain(switches).collect());
                }
                (Clause::All(parts) | Clause::Any(parts), _) => {
                    parts.iter().for_each(|&part| triggers[part].push(trigger))
                }
            }
        }
    }
}
