//! A query as SMT-LIB commands.

use std::fmt::{self, Display, Formatter};

use amn_bounds::{Encoded, Encoding};
use amn_circuit::{Comparison, UnitKind};
use amn_core::scalar::Form;
use amn_core::{Budget, Clause, Error, Function, Node, Query, Rational, Relation, Result};

use crate::numbers::coefficient;

/// A power is written as a product, and solvers are hopeless well before this many factors.
const MAX_EXPONENT: u32 = 256;

/// An SMT-LIB 2.6 script that is satisfiable exactly if the query is. It ends with `(check-sat)`.
///
/// The logic is `QF_LRA`, or `QF_NRA` with products, powers, quotients, square roots or second-order cones. An
/// undefined quotient or root is 0 there. The standard has no optimisation, so an objective is only defined, as the
/// constant `objective`, in the user's sense.
///
/// [`Encoding::Tight`] builds on this library's bounds. For a second opinion that does not, use
/// [`Encoding::Plain`].
///
/// # Errors
/// [`Error::Unsupported`] for any other smooth function.
pub fn to_smtlib(query: &Query, encoding: Encoding) -> Result<String> {
    let encoded = encode(query, encoding, &Budget::new()).map_err(|error| match error {
        amn_circuit::Error::Query(error) => error,
        other => Error::Solver(other.to_string()),
    })?;
    let logic = if query.graph().is_piecewise_affine() { "QF_LRA" } else { "QF_NRA" };
    let mut text = format!("(set-option :produce-models true)\n(set-logic {logic})\n{}", Assertions(&encoded));
    if let Some((objective, _)) = encoded.objective() {
        let (goal, sign) = if query.maximizes() { ("maximise", -Rational::ONE) } else { ("minimise", Rational::ONE) };
        text += &format!("(define-fun objective () Real {}) ; to {goal}\n", sum(&encoded, &objective.times(&sign)));
    }
    Ok(text + "(check-sat)\n")
}

/// The constants of [`to_smtlib`] that stand for the query's inputs, in the order of a point.
///
/// Entry `i` of the variable `x` is `x_i`. Characters other than ASCII letters and digits are replaced.
pub fn input_symbols(query: &Query) -> Vec<String> {
    amn_bounds::input_names(query.graph())
}

/// The first function of a query that polynomials cannot express.
pub(crate) fn inexpressible(query: &Query) -> Option<Function> {
    query.graph().nodes().find_map(|(_, node)| {
        let Node::Entrywise { function, .. } = *node else { return None };
        definition(function, "", "").is_none().then_some(function)
    })
}

pub(crate) fn encode(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Encoded, amn_circuit::Error> {
    if let Some(function) = inexpressible(query) {
        let reason = format!("z3 and SMT-LIB cannot express `{function}`; the bab back-end can");
        return Err(Error::Unsupported(reason).into());
    }
    if encoding == Encoding::Plain {
        Encoded::without_bounds(query, budget)
    } else {
        Encoded::new(query, encoding, budget)
    }
}

/// The formula that `value` is a function's total extension at `operand`, if polynomials can say so.
fn definition(function: Function, value: &str, operand: &str) -> Option<String> {
    match function {
        Function::Power(exponent @ ..=MAX_EXPONENT) => {
            Some(format!("(let ((base {operand})) (= {value} (*{})))", " base".repeat(exponent as usize)))
        }
        Function::Reciprocal => Some(format!("(ite (= {operand} 0) (= {value} 0) (= (* {value} {operand}) 1))")),
        Function::Sqrt => {
            Some(format!("(ite (< {operand} 0) (= {value} 0) (and (>= {value} 0) (= (* {value} {value}) {operand})))"))
        }
        _ => None,
    }
}

/// The declarations and assertions of a query.
pub(crate) struct Assertions<'a>(pub(crate) &'a Encoded);

impl Display for Assertions<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for variable in self.0.variables() {
            writeln!(out, "(declare-const {} Real)", self.0.name(variable))?;
            if let Some(unit) = self.0.circuit().unit(variable) {
                writeln!(out, "(assert {})", self.unit(variable, unit.kind()).ok_or(fmt::Error)?)?;
            }
        }
        self.write_formula(out)
    }
}

impl Assertions<'_> {
    /// The formula that gives a unit its value. [`encode`] has refused the functions that have none.
    fn unit(&self, variable: usize, kind: &UnitKind) -> Option<String> {
        let encoded = self.0;
        let (value, form) = (encoded.name(variable), sum(encoded, encoded.form(variable)));
        let term = |operand: usize| sum(encoded, &encoded.term(operand));
        Some(match (kind, encoded.phase(variable)) {
            (UnitKind::Linear, _) => format!("(= {value} {form})"),
            (UnitKind::Relu, Some(true)) => format!("(and (= {value} {form}) (>= {value} 0))"),
            (UnitKind::Relu, Some(false)) => format!("(and (= {value} 0) (<= {form} 0))"),
            // The convex half holds unconditionally, so the simplex has it before any case split.
            (UnitKind::Relu, None) => format!(
                "(let ((guard {form})) (and (>= {value} 0) (>= {value} guard) (or (<= {value} 0) (<= {value} guard))))"
            ),
            (UnitKind::Gate(guard), Some(true)) => format!("(and (= {value} {form}) {})", compare(encoded, guard)),
            (UnitKind::Gate(guard), Some(false)) => format!("(and (= {value} 0) (not {}))", compare(encoded, guard)),
            (UnitKind::Gate(guard), None) => {
                format!("(ite {} (= {value} {form}) (= {value} 0))", compare(encoded, guard))
            }
            (UnitKind::Smooth(function, operand), _) => definition(*function, &value, &term(*operand))?,
            (UnitKind::Product(left, right), _) => format!("(= {value} (* {} {}))", term(*left), term(*right)),
        })
    }

    /// Names each connective, so that a shared one stands once and no term is deep.
    fn write_formula(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let encoded = self.0;
        let term = |position: usize| match &encoded.clauses()[position] {
            Clause::Atom(comparison) => compare(encoded, comparison),
            Clause::All(parts) if parts.is_empty() => "true".into(),
            Clause::Any(parts) if parts.is_empty() => "false".into(),
            Clause::All(_) | Clause::Any(_) => format!("c{position}"),
        };
        for (position, clause) in encoded.clauses().iter().enumerate() {
            let (connective, parts) = match clause {
                Clause::All(parts) if !parts.is_empty() => ("and", parts),
                Clause::Any(parts) if !parts.is_empty() => ("or", parts),
                Clause::Atom(_) | Clause::All(_) | Clause::Any(_) => continue,
            };
            let body = apply(connective, parts.iter().map(|&part| term(part)).collect());
            writeln!(out, "(define-fun c{position} () Bool {body})")?;
        }
        encoded.conjuncts().iter().try_for_each(|&position| writeln!(out, "(assert {})", term(position)))
    }
}

/// A form as a term.
pub(crate) fn sum(encoded: &Encoded, form: &Form) -> String {
    let product = |(variable, weight): &(usize, Rational)| match encoded.name(*variable) {
        name if *weight == Rational::ONE => name,
        name => format!("(* {} {name})", coefficient(weight)),
    };
    let constant = (form.is_constant() || !form.constant().is_zero()).then(|| coefficient(form.constant()));
    apply("+", form.terms().iter().map(product).chain(constant).collect())
}

fn compare(encoded: &Encoded, comparison: &Comparison) -> String {
    let relation = match comparison.relation {
        Relation::Le => "<=",
        Relation::Lt => "<",
        Relation::Ge => ">=",
        Relation::Gt => ">",
    };
    format!("({relation} {} {})", sum(encoded, &encoded.term(comparison.variable)), coefficient(&comparison.bound))
}

/// An associative operator on at least one operand. The standard has no unary form of these.
fn apply(operator: &str, mut operands: Vec<String>) -> String {
    if operands.len() == 1 { operands.remove(0) } else { format!("({operator} {})", operands.join(" ")) }
}
