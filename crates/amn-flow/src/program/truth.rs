//! Whether a condition holds on a whole set.

use amn_core::{Clause, Function};

use super::Evaluation;
use super::condition::{Comparison, Condition};
use crate::arithmetic::{Arithmetic, Ball, Form, Symbols};
use crate::tuning::{DEEPEST_COMBINATION, MOST_ASSUMPTIONS, MULTIPLIER_TRIALS};

/// What is known of a condition over a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Truth {
    True,
    False,
    /// It is defined everywhere, and may have either value.
    Open,
    /// It may meet an undefined value.
    Undefined,
}

/// Why a condition was not shown to hold.
#[derive(Clone, Debug)]
pub(crate) struct Doubt {
    /// Positive where the comparison that is most to blame fails.
    pub(crate) excess: Form,
    pub(crate) undefined: Option<Function>,
}

/// A condition, evaluated over one set.
pub(crate) struct Test<'a> {
    condition: &'a Condition,
    symbols: Symbols,
    values: Evaluation<'a>,
    truths: Vec<Truth>,
}

impl Condition {
    /// Evaluates the condition at a point that uses no symbol from `free` on.
    pub(crate) fn test<'a>(&'a self, symbols: Symbols, point: &[Form], free: usize) -> Test<'a> {
        let values = Evaluation::new(&self.program, symbols, point, free);
        let mut truths = Vec::with_capacity(self.clauses.len());
        for clause in &self.clauses {
            truths.push(match clause {
                Clause::Atom(comparison) => comparison.truth(values.range(self.program.outputs[comparison.output])),
                Clause::All(parts) => in_order(parts.iter().map(|&part| truths[part]), Truth::False, Truth::True),
                Clause::Any(parts) => in_order(parts.iter().map(|&part| truths[part]), Truth::True, Truth::False),
            });
        }
        Test { condition: self, symbols, values, truths }
    }
}

/// A conjunction or disjunction, in which a `decisive` part guards the later ones.
fn in_order(parts: impl Iterator<Item = Truth>, decisive: Truth, neutral: Truth) -> Truth {
    let mut whole = neutral;
    for part in parts {
        if part == decisive || part == Truth::Undefined {
            return part;
        }
        if part == Truth::Open {
            whole = Truth::Open;
        }
    }
    whole
}

impl Comparison {
    fn truth(&self, range: amn_core::Interval) -> Truth {
        let holds = |relation: amn_core::Relation| match relation.is_upper() {
            true => relation.holds(&range.upper, &self.rounded.lower),
            false => relation.holds(&range.lower, &self.rounded.upper),
        };
        match () {
            () if !range.is_finite() => Truth::Undefined,
            () if holds(self.relation) => Truth::True,
            () if holds(self.relation.negated()) => Truth::False,
            () => Truth::Open,
        }
    }
}

impl Test<'_> {
    /// The shares of the initial symbols in the errors that evaluating the condition made.
    pub(crate) fn blame(&self) -> Vec<f64> {
        let form = |variable: usize| self.values.form(variable);
        // Its variables have different units, so each error counts as a share of its variable's radius.
        let share = |variable: usize| form(variable).error() / form(variable).radius().max(f64::MIN_POSITIVE);
        self.condition.program.blame(self.symbols, form, share)
    }

    pub(crate) fn truth(&self) -> Truth {
        self.truths[self.truths.len() - 1]
    }

    /// Forms that are at most zero wherever the condition holds, and say more than bounds on single entries do.
    /// They use no error symbol.
    pub(crate) fn constraints(&self) -> Vec<Form> {
        let program = &self.condition.program;
        let is_telling = |(place, comparison): &(usize, &Comparison)| {
            self.truths[*place] == Truth::Open && program.outputs[comparison.output] >= program.inputs
        };
        let telling = self.condition.required().into_iter().filter(is_telling).take(MOST_ASSUMPTIONS);
        let constraint = |comparison| self.symbols.truncated(&self.excess(comparison, 1.0), self.symbols.first_error());
        telling.map(|(_, comparison)| constraint(comparison)).collect()
    }

    /// Shows that the condition holds wherever each of `assumptions` is at most zero.
    pub(crate) fn prove(&self, assumptions: &[Form]) -> Result<(), Doubt> {
        let root = self.truths.len() - 1;
        match self.truth() {
            Truth::True => Ok(()),
            Truth::Open if self.follows(root, assumptions, DEEPEST_COMBINATION) => Ok(()),
            Truth::Open | Truth::False => Err(Doubt { excess: self.worst_excess(), undefined: None }),
            Truth::Undefined => Err(Doubt { excess: Form::default(), undefined: self.values.undefined_function() }),
        }
    }

    /// Whether a clause that is defined everywhere follows from the assumptions.
    fn follows(&self, place: usize, assumptions: &[Form], depth: usize) -> bool {
        if self.truths[place] != Truth::Open || depth == 0 {
            return self.truths[place] == Truth::True;
        }
        match &self.condition.clauses[place] {
            Clause::Atom(comparison) => is_negative_under(self.symbols, self.excess(comparison, 1.0), assumptions),
            Clause::All(parts) => parts.iter().all(|&part| self.follows(part, assumptions, depth - 1)),
            // One alternative has to hold only where the others fail.
            Clause::Any(parts) => {
                let open = parts.iter().copied().filter(|&part| self.truths[part] == Truth::Open);
                let open = Vec::from_iter(open.take(MOST_ASSUMPTIONS));
                open.iter().any(|&chosen| {
                    let others = open.iter().filter(|&&part| part != chosen);
                    let failures = others.filter_map(|&part| match &self.condition.clauses[part] {
                        Clause::Atom(comparison) => Some(self.excess(comparison, -1.0)),
                        Clause::All(_) | Clause::Any(_) => None,
                    });
                    self.follows(chosen, &Vec::from_iter(failures.chain(assumptions.iter().cloned())), depth - 1)
                })
            }
        }
    }

    /// `sign` times a form that is negative only where a comparison holds, and positive only where it fails.
    fn excess(&self, comparison: &Comparison, sign: f64) -> Form {
        let sign = if comparison.relation.is_upper() { sign } else { -sign };
        let value = self.values.form(self.condition.program.outputs[comparison.output]);
        self.symbols.sum(Ball::from(comparison.rounded * -sign), [(sign, value)])
    }

    /// The excess of the comparison that decides how far the set reaches out of the condition.
    fn worst_excess(&self) -> Form {
        let mut worst = Vec::<Option<(f64, &Comparison)>>::new();
        for (clause, truth) in self.condition.clauses.iter().zip(&self.truths) {
            let of = |parts: &'_ [usize]| Vec::from_iter(parts.iter().filter_map(|&part| worst[part]));
            let found = match clause {
                _ if *truth == Truth::True => None,
                Clause::Atom(comparison) => Some((self.symbols.range(&self.excess(comparison, 1.0)).upper, comparison)),
                Clause::All(parts) => of(parts).into_iter().max_by(|a, b| a.0.total_cmp(&b.0)),
                Clause::Any(parts) => of(parts).into_iter().min_by(|a, b| a.0.total_cmp(&b.0)),
            };
            worst.push(found);
        }
        worst.pop().flatten().map_or_else(Form::default, |(_, comparison)| self.excess(comparison, 1.0))
    }
}

/// Whether `excess < 0` wherever all assumptions are at most zero.
///
/// There, subtracting a non-negative multiple of an assumption can only raise the value. The multiples are chosen one
/// after another, to make the upper bound least.
fn is_negative_under(symbols: Symbols, mut excess: Form, assumptions: &[Form]) -> bool {
    for assumption in assumptions {
        let less = |multiple: f64| symbols.sum(Ball::ZERO, [(1.0, &excess), (-multiple, assumption)]);
        let largest = 4.0 * excess.radius() / assumption.radius();
        if largest.is_finite() {
            excess = less(least_of_convex(|multiple| symbols.range(&less(multiple)).upper, largest));
        }
        if symbols.range(&excess).upper < 0.0 {
            return true;
        }
    }
    false
}

/// Roughly where a convex function is least between 0 and `end`, by golden sections.
fn least_of_convex(function: impl Fn(f64) -> f64, end: f64) -> f64 {
    const GOLDEN: f64 = 0.381_966;
    let (mut near, mut far) = (0.0, end);
    let mut best = GOLDEN * end;
    let mut least = function(best);
    for _ in 0..MULTIPLIER_TRIALS {
        let trial = best + GOLDEN * (far - best);
        let value = function(trial);
        if value < least {
            (near, best, least) = (best, trial, value);
        } else {
            (near, far) = (trial, near);
        }
    }
    if least < function(0.0) { best } else { 0.0 }
}
