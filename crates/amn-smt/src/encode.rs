//! A query as SMT-LIB commands.

use std::collections::HashSet;
use std::fmt::{self, Display, Formatter};

use amn_bounds::flat::{Comparison, Definition, Encoding, Flat, Linear, Sense, Test};
use amn_core::{Budget, Clause, Error, Query, Rational, Result};

use crate::numeral;

/// An SMT-LIB 2.6 script that is satisfiable exactly if the query is. It ends with `(check-sat)`.
///
/// The logic is `QF_LRA`, or `QF_NRA` with second-order cones. The standard has no optimisation, so an
/// objective is only defined, as the constant `objective`, in the user's sense.
///
/// [`Encoding::Tight`] builds on this library's bounds. For a second opinion that does not, use
/// [`Encoding::Plain`].
pub fn to_smtlib(query: &Query, encoding: Encoding) -> Result<String> {
    let flat = flatten(query, encoding, &Budget::new())?.ok_or_else(|| Error::Solver("interrupted".into()))?;
    let logic = if query.graph().has_cones() { "QF_NRA" } else { "QF_LRA" };
    let mut text = format!("(set-option :produce-models true)\n(set-logic {logic})\n{}", Assertions(&flat));
    if let Some(objective) = &flat.objective {
        let (goal, form) = match query.maximizes() {
            true => ("maximise", objective.form.negated()),
            false => ("minimise", objective.form.clone()),
        };
        text += &format!("(define-fun objective () Real {}) ; to {goal}\n", Sum(&flat, &form));
    }
    Ok(text + "(check-sat)\n")
}

/// The constants of [`to_smtlib`] that stand for the query's inputs, in the order of a point.
///
/// Entry `i` of the variable `x` is `x_i`. Characters other than ASCII letters and digits are replaced.
pub fn input_symbols(query: &Query) -> Vec<String> {
    amn_bounds::flat::input_names(query.graph())
}

/// The scalar form of a query; `None` if the budget runs out.
pub(crate) fn flatten(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Option<Flat>> {
    if encoding == Encoding::Plain { Flat::without_bounds(query, budget) } else { Flat::new(query, encoding, budget) }
}

/// The declarations and assertions of a query.
pub(crate) struct Assertions<'a>(pub(crate) &'a Flat);

/// A linear form as a term.
pub(crate) struct Sum<'a>(pub(crate) &'a Flat, pub(crate) &'a Linear);

impl Display for Assertions<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.write_variables(out)?;
        self.write_formula(out)
    }
}

impl Assertions<'_> {
    fn write_variables(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let flat = self.0;
        let mut defined = HashSet::new();
        let mut guard = |out: &mut Formatter<'_>, position: usize| {
            if defined.insert(position) {
                writeln!(out, "(define-fun g{position} () Real {})", Sum(flat, &flat.guards[position].form))?;
            }
            Ok(format!("g{position}"))
        };
        for (_, variable) in flat.used() {
            let name = &variable.name;
            writeln!(out, "(declare-const {name} Real)")?;
            match &variable.definition {
                Definition::Input(_) | Definition::Unused => {}
                Definition::Linear(form) => writeln!(out, "(assert (= {name} {}))", Sum(flat, form))?,
                // The convex half holds unconditionally, so the simplex has it before any case split.
                Definition::Relu(position) => {
                    let guard = guard(out, *position)?;
                    writeln!(
                        out,
                        "(assert (and (>= {name} 0.0) (>= {name} {guard}) (or (<= {name} 0.0) (<= {name} {guard}))))"
                    )?;
                }
                Definition::Choice { test, then, otherwise } => {
                    let test = match test {
                        Test::AtMostZero(position) => format!("(<= {} 0.0)", guard(out, *position)?),
                        Test::AtLeastZero(position) => format!("(>= {} 0.0)", guard(out, *position)?),
                        Test::Cone(forms) => {
                            format!("(and (>= {} 0.0) (<= {}))", Sum(flat, &forms[0]), squares(flat, forms))
                        }
                    };
                    let (then, otherwise) = (Sum(flat, &then.form), Sum(flat, &otherwise.form));
                    writeln!(out, "(assert (ite {test} (= {name} {then}) (= {name} {otherwise})))")?;
                }
            }
        }
        Ok(())
    }

    /// Names each connective, so that a shared one stands once and no term is deep.
    fn write_formula(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let flat = self.0;
        let term = |position: usize| match &flat.clauses[position] {
            Clause::Atom((comparison, _)) => compare(flat, comparison),
            Clause::All(parts) if parts.is_empty() => "true".into(),
            Clause::Any(parts) if parts.is_empty() => "false".into(),
            _ => format!("c{position}"),
        };
        for (position, clause) in flat.clauses.iter().enumerate() {
            let (connective, parts) = match clause {
                Clause::All(parts) if !parts.is_empty() => ("and", parts),
                Clause::Any(parts) if !parts.is_empty() => ("or", parts),
                _ => continue,
            };
            let body = apply(connective, parts.iter().map(|&part| term(part)).collect());
            writeln!(out, "(define-fun c{position} () Bool {body})")?;
        }
        flat.conjuncts.iter().try_for_each(|&position| writeln!(out, "(assert {})", term(position)))
    }
}

impl Display for Sum<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self(flat, Linear { terms, constant }) = self;
        let product = |(variable, weight): &(usize, Rational)| match &flat.variables[*variable].name {
            name if *weight == Rational::ONE => name.clone(),
            name => format!("(* {} {name})", numeral(weight)),
        };
        let constant = (terms.is_empty() || !constant.is_zero()).then(|| numeral(constant));
        out.write_str(&apply("+", terms.iter().map(product).chain(constant).collect()))
    }
}

/// A comparison as a term.
pub(crate) fn compare(flat: &Flat, comparison: &Comparison) -> String {
    let relation = match comparison.sense {
        Sense::AtMost => "<=",
        Sense::Below => "<",
        Sense::Equal => "=",
    };
    let left = Linear { terms: comparison.form.terms.clone(), constant: Rational::ZERO };
    format!("({relation} {} {})", Sum(flat, &left), numeral(&-&comparison.form.constant))
}

/// The two sides of a cone's inequality: the squared norm, and the squared radius.
pub(crate) fn squares(flat: &Flat, cone: &[Linear]) -> String {
    let square = |form| format!("(* {0} {0})", Sum(flat, form));
    let norm = if cone.len() == 1 { "0.0".into() } else { apply("+", cone[1..].iter().map(square).collect()) };
    format!("{norm} {}", square(&cone[0]))
}

/// An associative operator on at least one operand. The standard has no unary form of these.
fn apply(operator: &str, mut operands: Vec<String>) -> String {
    if operands.len() == 1 { operands.remove(0) } else { format!("({operator} {})", operands.join(" ")) }
}
