//! Statements, loops and branches.

use super::draft::{Assertion, Requirement};
use super::value::{Array, Shape, Truth, Value};
use super::zero::is_plain_zero;
use super::{Evaluator, Operand, PendingTask};
use crate::error::{Fault, Result};
use crate::source::Span;
use crate::syntax::tree::{Action, Block, Choice, Declaration, Form, Loop, Operator, Slot, Statement, Term};

/// What one branch of an `if` leaves: the assigned names' values, then the block's own.
type Outcome = Vec<Value>;

impl Evaluator<'_> {
    /// Runs a block. If `valued`, its last line is its value.
    pub(crate) fn block(&mut self, block: &Block, valued: bool) -> Result<Value> {
        let (statements, last) = match block.statements.split_last() {
            _ if !valued => (&block.statements[..], None),
            Some((Statement { action: Action::Term(last), .. }, statements)) => (statements, Some(last)),
            other => {
                let at = other.map_or(block.span, |(last, _)| last.span);
                return Err(Fault::new(at, "this block has no value").help("end it with a line that is an expression"));
            }
        };
        for statement in statements {
            self.deeper(statement.span, |this| this.statement(statement))?;
        }
        last.map_or(Ok(Value::UNSET), |last| Ok(self.operand(last)?.value))
    }

    fn statement(&mut self, statement: &Statement) -> Result<()> {
        let at = statement.span;
        match &statement.action {
            Action::Store(slot, term) => self.frame[*slot] = self.operand(term)?.value,
            Action::StorePart(slot, indices, term) => {
                let new = self.operand(term)?;
                let whole = Operand { value: self.frame[*slot].clone(), span: at };
                self.frame[*slot] = Value::Numbers(self.overwritten(&whole, indices, &new)?);
            }
            Action::Function(slot, function) => self.frame[*slot] = self.closure(function)?,
            Action::For(repetition) => self.repeat(repetition)?,
            Action::Term(Term { form: Form::If(choice), .. }) => drop(self.choice(choice, false, at)?),
            Action::Term(term) => return Err(self.unused(term)),
            Action::Var(unknowns) => unknowns.iter().try_for_each(|unknown| self.declare(unknown))?,
            Action::Require(term) => {
                let required = self.condition(term)?.condition;
                self.meter.clauses(4, at)?;
                let condition = self.path.condition.implies(required);
                self.draft.requirements.push(Requirement { condition, span: at });
            }
            Action::Assert(term, names) => self.assert(term, names)?,
            Action::Objective(term) => self.objective(term, at)?,
            Action::Field(field, term) => {
                let value = self.operand(term)?;
                self.draft.fields.push((*field, value));
            }
            Action::Task(syntax) => {
                let captured = self.captured(&syntax.layout, syntax.name)?;
                self.tasks.push(PendingTask { syntax: syntax.clone(), captured });
            }
        }
        Ok(())
    }

    fn unused(&mut self, term: &Term) -> Fault {
        let help = match self.operand(term).map(|operand| operand.value) {
            _ if term.span.of(&self.source.text).starts_with(['+', '-']) => {
                "a line break ends the statement before; to continue it, put the whole expression in `( )`"
            }
            Ok(Value::Condition(_)) => "write `require` or `assert` before it; an assignment is `a = e`",
            _ => "name it with `let a = ...`; only the last line of a function or an `if` is its value",
        };
        Fault::new(term.span, "this value is not used").help(help)
    }

    fn repeat(&mut self, repetition: &Loop) -> Result<()> {
        let Loop { counter, slot, from, to, body } = repetition;
        let mut bound = |term: &Term| {
            let operand = self.operand(term)?;
            self.as_integer(&operand, "a loop's bound")
        };
        let (first, end, at) = (bound(from)?, bound(to)?, from.span.to(to.span));
        if first > end && self.counters.is_empty() && self.calls == 0 {
            let message = format!("the loop over {first}..{end} never runs: a range only counts up");
            self.warnings.push(Fault::new(at, message).into_warning(self.source));
        }
        self.meter.rounds(usize::try_from(end.saturating_sub(first)).unwrap_or(0), at)?;
        for round in first..end {
            self.frame[*slot] = Value::Numbers(Array::scalar(round.into()));
            self.counters.push((*counter, round));
            let result = self.block(body, false);
            self.counters.pop();
            result.map_err(|fault| fault.within(*counter, format!("with `{}` = {round}", self.quote(*counter))))?;
        }
        Ok(())
    }

    /// Runs every branch that can be taken, each from the same values, and merges what they leave.
    pub(super) fn choice(&mut self, choice: &Choice, valued: bool, at: Span) -> Result<Value> {
        if valued && choice.otherwise.is_none() {
            return Err(Fault::new(at, "this `if` is used as a value, so it needs an `else`"));
        }
        let entry = self.path.clone();
        let mut open = Vec::new();
        let mut last = choice.otherwise.as_ref();
        for (term, body) in &choice.arms {
            let test = self.condition(term)?;
            match test.condition.as_constant() {
                Some(false) => {}
                Some(true) => {
                    last = Some(body);
                    break;
                }
                None => {
                    let (reached, failed) = (self.path.clone(), self.negation(&test, term.span)?);
                    self.path = self.all(&[&reached, &test], term.span)?;
                    open.push((test, self.branch(choice, Some(body), valued, at)?));
                    self.path = self.all(&[&reached, &failed], term.span)?;
                }
            }
        }
        let mut merged = self.branch(choice, last, valued, at)?;
        self.path = entry;
        for (test, outcome) in open.into_iter().rev() {
            for (position, (then, otherwise)) in outcome.iter().zip(&mut merged).enumerate() {
                let name = choice.assigned.get(position).map(|&(_, name)| name);
                if name.is_some() || valued {
                    *otherwise = self.merge(&test, then, otherwise, name, at)?;
                }
            }
        }
        self.check_zeros(choice, valued, &merged, at);
        let value = merged.pop().unwrap_or(Value::UNSET);
        for (&(slot, _), value) in choice.assigned.iter().zip(merged) {
            self.frame[slot] = value;
        }
        Ok(value)
    }

    /// Runs one branch, and undoes its assignments.
    pub(super) fn branch(&mut self, choice: &Choice, body: Option<&Block>, valued: bool, at: Span) -> Result<Outcome> {
        self.meter.time(super::VISIT * choice.assigned.len(), at)?;
        let mut outcome: Outcome = choice.assigned.iter().map(|&(slot, _)| self.frame[slot].clone()).collect();
        let value = body.map_or(Ok(Value::UNSET), |body| self.block(body, valued))?;
        for (&(slot, _), before) in choice.assigned.iter().zip(&mut outcome) {
            std::mem::swap(&mut self.frame[slot], before);
        }
        outcome.push(value);
        Ok(outcome)
    }

    /// The value of `name`, or of the `if` at `at`, from its values in two branches.
    fn merge(&mut self, test: &Truth, then: &Value, otherwise: &Value, name: Option<Span>, at: Span) -> Result<Value> {
        let at = name.unwrap_or(at);
        let subject = |this: &Self| name.map_or("this `if`".to_owned(), |name| format!("`{}`", this.quote(name)));
        match (then, otherwise) {
            (Value::Condition(a), Value::Condition(b)) => Ok(Value::Condition(self.either(test, a, b, at)?)),
            (Value::Function(a), Value::Function(b)) if a.is(b) => Ok(then.clone()),
            (Value::Numbers(a), Value::Numbers(b))
                if a.shape == b.shape || is_plain_zero(then) || is_plain_zero(otherwise) =>
            {
                let is_same = a.shape == b.shape && !a.varies() && a.constant() == b.constant();
                if is_same && !test.condition.may_be_undefined() {
                    return Ok(then.clone());
                }
                let shape = if is_plain_zero(then) { b.shape } else { a.shape };
                if a.shape != b.shape {
                    if shape.columns != 1 {
                        let zeros = format!("write `zeros({}, {})`", shape.rows, shape.columns);
                        return Err(Fault::new(
                            at,
                            format!("{} is {shape} in one branch, but 0 in another", subject(self)),
                        )
                        .help(zeros));
                    }
                    self.warn_of_zero(shape.rows, at);
                }
                self.meter.choice(test.size, shape.len(), at)?;
                self.array(test.condition.select(&a.entries, &b.entries), shape, at).map(Value::Numbers)
            }
            _ if then.to_string() == otherwise.to_string() => {
                Err(Fault::new(at, format!("{} is {then}, which a variable cannot choose", subject(self)))
                    .help("use it inside each branch instead"))
            }
            _ => Err(Fault::new(at, format!("{} is {then} in one branch, but {otherwise} in another", subject(self)))
                .help("every branch needs the same shape: write `c*ones(n)` to repeat a scalar")),
        }
    }

    fn declare(&mut self, unknown: &Declaration) -> Result<()> {
        let shape = self.declared_shape(unknown)?.unwrap_or(Shape::SCALAR);
        if shape.columns != 1 {
            return Err(Fault::new(unknown.name, format!("a variable must be a vector, but this is {shape}"))
                .help("declare one long vector, and take ranges of it"));
        }
        let (group, name) = self.draft.name_unknown(unknown.name, &self.source.text);
        self.meter.memory(4 * name.len(), unknown.name)?;
        let array = self.variable(name, shape.rows, unknown.name)?;
        self.draft.unknowns.push((group, array.entries.clone()));
        self.frame[unknown.slot] = Value::Numbers(array);
        Ok(())
    }

    fn assert(&mut self, term: &Term, names: &[(Span, Slot)]) -> Result<()> {
        let (premise, claim) = match &term.form {
            Form::Chain(first, rest) if rest[0].0 == Operator::Implies => self.implication(first, rest)?,
            _ => (true.into(), self.condition(term)?),
        };
        self.meter.clauses(4 + (names.len() + self.counters.len()) / 8, term.span)?;
        let value = |&(name, slot): &(Span, Slot)| match &self.frame[slot] {
            Value::Numbers(array) if array.entries.has_variables() => Some((name, array.entries.clone())),
            _ => None,
        };
        self.draft.assertions.push(Assertion {
            span: term.span,
            applies: &self.path.condition & premise.condition,
            fails: &self.path.condition & !claim.condition,
            requirements_before: self.draft.requirements.len(),
            counters: self.counters.clone(),
            values: names.iter().filter_map(value).collect(),
        });
        Ok(())
    }

    fn objective(&mut self, term: &Term, at: Span) -> Result<()> {
        if self.path.condition.as_constant().is_none() {
            return Err(Fault::new(at, "an `objective` cannot be inside an `if` on a variable")
                .help("write `objective if c { a } else { b }`"));
        }
        if self.draft.objective.is_some() {
            return Err(Fault::new(at, "this task already has an objective")
                .help("add the parts up in one value, and give that once"));
        }
        let operand = self.operand(term)?;
        let array = self.as_array(&operand)?;
        if array.shape != Shape::SCALAR {
            return Err(self.mistyped("a scalar objective", &operand).help("reduce it with `sum`, `max` or a norm"));
        }
        self.draft.objective = Some(array.entries.clone());
        Ok(())
    }
}
