//! From the scalar form of a query to rows and switches.

use std::collections::HashMap;

use amn_bounds::Interval;
use amn_bounds::flat::{Comparison, Definition, Encoding, Flat, Linear, Ranged, Sense, Test, Variable};
use amn_core::Clause;

use crate::program::{Column, Program, Row, Switch};

struct Encoder<'a> {
    flat: &'a Flat,
    program: Program,
    /// The switch that is on exactly where a guard (`false`), or its negative (`true`), is at most zero.
    tests: HashMap<(usize, bool), Switch>,
}

/// The program of a query without cones. A big-M is infinite where the ranges give none.
pub(crate) fn encode(flat: &Flat, encoding: Encoding, maximizes: bool) -> Program {
    let objective = flat.objective.as_ref().map(|objective| objective.form.clone()).unwrap_or_default();
    let columns = flat.variables.iter().map(column).collect();
    let program = Program { columns, binaries: 0, rows: Vec::new(), choices: Vec::new(), objective, maximizes };
    let mut encoder = Encoder { flat, program, tests: HashMap::new() };
    for (position, variable) in flat.used() {
        let value = Ranged { form: Linear::variable(position), range: variable.range };
        match &variable.definition {
            Definition::Linear(form) => encoder.always(Sense::Equal.of(value.form.minus(form))),
            Definition::Choice { test, then, otherwise } => encoder.choice(&value, test, then, otherwise),
            _ => {}
        }
    }
    // Kinks come last, so that they can borrow the binary of a jump with the same guard.
    for (position, variable) in flat.used() {
        if let Definition::Relu(guard) = variable.definition {
            encoder.relu(&Linear::variable(position), guard);
        }
    }
    encoder.formula();
    let mut program = encoder.program;
    if encoding == Encoding::Plain {
        let mut conditions: Vec<_> = program.rows.iter_mut().filter_map(|row| row.condition.as_mut()).collect();
        let largest = conditions.iter().map(|condition| condition.1).filter(|m| m.is_finite()).fold(0.0, f64::max);
        conditions.iter_mut().for_each(|condition| condition.1 = condition.1.max(largest));
    }
    program
}

fn column(variable: &Variable) -> Option<Column> {
    let label = match &variable.definition {
        Definition::Unused => return None,
        Definition::Input(label) => Some(label.clone()),
        _ => None,
    };
    Some(Column { name: variable.name.clone(), label, range: variable.range })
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
        let big_m = reach.min(self.flat.range_of(&comparison.form).upper);
        self.program.rows.push(Row { comparison, condition: Some((switch, big_m)) });
    }

    /// The range of a form, by the better of two ways.
    fn range(&self, entry: &Ranged) -> Interval {
        entry.range.intersection(self.flat.range_of(&entry.form))
    }

    /// With the binary relaxed, these four rows are the convex hull of the ReLU over the guard's range.
    fn relu(&mut self, value: &Linear, position: usize) {
        let guard = &self.flat.guards[position];
        let range = self.range(guard);
        let idle = match (self.tests.get(&(position, false)), self.tests.get(&(position, true))) {
            (Some(&at_most_zero), _) => at_most_zero,
            (_, Some(&at_least_zero)) => !at_least_zero,
            _ => self.switch(),
        };
        self.always(Sense::AtMost.of(value.negated()));
        self.always(Sense::AtMost.of(guard.form.minus(value)));
        self.when(idle, Sense::AtMost.of(value.clone()), range.upper);
        self.when(!idle, Sense::AtMost.of(value.minus(&guard.form)), -range.lower);
    }

    fn choice(&mut self, value: &Ranged, test: &Test, then: &Ranged, otherwise: &Ranged) {
        let holds = match *test {
            Test::AtMostZero(guard) => self.test(guard, false),
            Test::AtLeastZero(guard) => self.test(guard, true),
            Test::Cone(_) => unreachable!("queries with cones are refused before they are encoded"),
        };
        for (switch, taken, other) in [(holds, then, otherwise), (!holds, otherwise, then)] {
            // While the switch is off, the value is that of the other branch.
            let apart = self.range(other).intersection(value.range) - self.range(taken);
            let apart = apart.intersection(self.flat.range_of(&other.form.minus(&taken.form)));
            self.when(switch, Sense::AtMost.of(value.form.minus(&taken.form)), apart.upper);
            self.when(switch, Sense::AtMost.of(taken.form.minus(&value.form)), -apart.lower);
        }
    }

    fn test(&mut self, position: usize, negated: bool) -> Switch {
        if let Some(&switch) = self.tests.get(&(position, negated)) {
            return switch;
        }
        let (guard, switch) = (&self.flat.guards[position], self.switch());
        let (form, range) = match negated {
            true => (guard.form.negated(), -guard.range),
            false => (guard.form.clone(), guard.range),
        };
        self.when(!switch, Sense::Below.of(form.negated()), -range.lower);
        self.when(switch, Sense::AtMost.of(form), range.upper);
        self.tests.insert((position, negated), switch);
        // No number is both above and below zero, but the closed rows alone would allow it.
        if let Some(&opposite) = self.tests.get(&(position, !negated)) {
            self.program.choices.push(vec![switch, opposite]);
        }
        switch
    }

    /// Hands each clause, from the root down, the switches under which it must hold; `None` is "always".
    fn formula(&mut self) {
        let mut triggers = vec![Vec::<Option<Switch>>::new(); self.flat.clauses.len()];
        self.flat.conjuncts.iter().for_each(|&position| triggers[position].push(None));
        for (position, clause) in self.flat.clauses.iter().enumerate().rev() {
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
                (Clause::Atom((comparison, _)), None) => self.always(comparison.clone()),
                (Clause::Atom((comparison, range)), Some(switch)) => self.when(switch, comparison.clone(), range.upper),
                (Clause::Any(parts), None) if parts.is_empty() => {
                    self.always(Sense::AtMost.of(Linear::constant(1.into())))
                }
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
