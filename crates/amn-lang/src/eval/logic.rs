//! Comparisons and connectives.

use amn_core::{Condition, Expr};

use super::value::{Array, Shape, Truth, Value};
use super::{Evaluator, Operand};
use crate::error::{Fault, Result};
use crate::source::Span;
use crate::syntax::tree::{Operator, Term};

impl Evaluator<'_> {
    /// A condition that was just built from parts of these sizes.
    fn connected(&mut self, condition: Condition, parts: &[&Truth], at: Span) -> Result<Truth> {
        if let Some(value) = condition.as_constant() {
            return Ok(value.into());
        }
        self.meter.clauses(1, at)?;
        let size = parts.iter().fold(1, |size: usize, part| size.saturating_add(part.size));
        Ok(Truth { condition, size })
    }

    pub(super) fn negation(&mut self, truth: &Truth, at: Span) -> Result<Truth> {
        self.connected(!&truth.condition, &[truth], at)
    }

    pub(super) fn all(&mut self, parts: &[&Truth], at: Span) -> Result<Truth> {
        self.connected(Condition::all(parts.iter().map(|part| part.condition.clone())), parts, at)
    }

    fn any(&mut self, parts: &[&Truth], at: Span) -> Result<Truth> {
        self.connected(Condition::any(parts.iter().map(|part| part.condition.clone())), parts, at)
    }

    /// `then` where `test` holds, else `otherwise`.
    pub(super) fn either(&mut self, test: &Truth, then: &Truth, otherwise: &Truth, at: Span) -> Result<Truth> {
        let failed = self.negation(test, at)?;
        let (first, second) = (self.all(&[test, then], at)?, self.all(&[&failed, otherwise], at)?);
        self.any(&[&first, &second], at)
    }

    fn differ(&mut self, left: &Truth, right: &Truth, at: Span) -> Result<Truth> {
        let opposite = self.negation(right, at)?;
        self.either(left, &opposite, right, at)
    }

    /// `a => b => c` as its premise `a and b`, and as a whole.
    pub(super) fn implication(&mut self, first: &Term, rest: &[(Operator, Term)]) -> Result<(Truth, Truth)> {
        let mut premise = Truth::from(true);
        let mut last = self.condition(first)?;
        for (_, term) in rest {
            premise = self.all(&[&premise, &last], term.span)?;
            if premise.condition.as_constant() == Some(false) {
                return Ok((premise, true.into()));
            }
            last = self.condition(term)?;
        }
        let excused = self.negation(&premise, first.span)?;
        let whole = self.any(&[&excused, &last], first.span)?;
        Ok((premise, whole))
    }

    pub(super) fn connectives(&mut self, first: &Term, rest: &[(Operator, Term)]) -> Result<Truth> {
        let mut left = self.condition(first)?;
        for (operator, term) in rest {
            if let (Operator::And, Some(false)) | (Operator::Or, Some(true)) = (operator, left.condition.as_constant())
            {
                continue;
            }
            let (right, at) = (self.condition(term)?, first.span.to(term.span));
            left = match operator {
                Operator::And => self.all(&[&left, &right], at)?,
                Operator::Or => self.any(&[&left, &right], at)?,
                _ => self.differ(&left, &right, at)?,
            };
        }
        Ok(left)
    }

    pub(super) fn comparisons(&mut self, first: &Term, rest: &[(Operator, Term)]) -> Result<Truth> {
        let mut left = self.operand(first)?;
        let mut links = Vec::with_capacity(rest.len());
        for (operator, term) in rest {
            let right = self.operand(term)?;
            links.push(self.comparison(*operator, &left, &right)?);
            left = right;
        }
        self.all(&links.iter().collect::<Vec<_>>(), first.span.to(left.span))
    }

    fn comparison(&mut self, operator: Operator, left: &Operand, right: &Operand) -> Result<Truth> {
        use Operator::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
        let at = left.span.to(right.span);
        let cone = |norm: &Operand, radius: &Operand| match (&norm.value, &radius.value) {
            (Value::Numbers(norm), Value::Numbers(radius)) if radius.shape == Shape::SCALAR => {
                norm.norm_of.clone().map(|vector| (vector, radius.clone()))
            }
            _ => None,
        };
        let cone = match operator {
            AtMost | Greater => cone(left, right),
            AtLeast | Less => cone(right, left),
            _ => None,
        };
        let (truth, negated) = match (&left.value, operator, &right.value, cone) {
            (Value::Condition(a), Equal | Unequal, Value::Condition(b), _) => {
                (self.differ(a, b, at)?, operator == Equal)
            }
            (.., Some((vector, radius))) => (self.cone(vector, &radius, at)?, matches!(operator, Greater | Less)),
            _ => (self.compare_entries(operator, left, right)?, operator == Unequal),
        };
        if negated { self.negation(&truth, at) } else { Ok(truth) }
    }

    /// Takes `!=` for `==`.
    fn compare_entries(&mut self, operator: Operator, left: &Operand, right: &Operand) -> Result<Truth> {
        let at = left.span.to(right.span);
        let len = self.common_shape("compare", left, right)?.len();
        if len == 0 {
            return Err(Fault::new(at, "this compares no entries, so it would hold whatever the values")
                .help("a range stops before its end: `x[1..2]` is the one entry `x[1]`"));
        }
        let (a, b) = (self.as_array(left)?, self.as_array(right)?);
        self.meter.operation(1, len, &[a, b], at)?;
        let size = if a.varies() || b.varies() { 2 * len } else { 0 };
        self.meter.clauses(size, at)?;
        let condition = match operator {
            Operator::Less => a.entries.lt(&b.entries),
            Operator::AtMost => a.entries.le(&b.entries),
            Operator::AtLeast => a.entries.ge(&b.entries),
            Operator::Greater => a.entries.gt(&b.entries),
            _ => a.entries.equals(&b.entries),
        };
        checked(condition, size, at)
    }

    /// `norm2(vector) <= radius`.
    fn cone(&mut self, vector: Expr, radius: &Array, at: Span) -> Result<Truth> {
        let shape = Shape::column(vector.len().unwrap_or_default());
        let vector = Array::new(vector, shape);
        self.meter.operation(4, shape.len() + 1, &[&vector, radius], at)?;
        self.meter.clauses(1, at)?;
        checked(vector.entries.norm2_le(&radius.entries), 1, at)
    }
}

fn checked(condition: Condition, size: usize, at: Span) -> Result<Truth> {
    condition.validate().map_err(|error| Fault::new(at, error.to_string()))?;
    Ok(Truth { condition, size })
}
