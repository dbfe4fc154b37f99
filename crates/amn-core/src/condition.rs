//! Boolean conditions on expressions.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitXor, Not};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::expr::{Compiler, common_len};
use crate::{Atom, Clause, Error, Expr, Formula, Query, Rational, Relation, Result};

/// A Boolean formula over comparisons of expressions, combined with `&`, `|`, `^` and `!`. Cheap to clone.
///
/// A comparison of vectors must hold in every entry. Like an [`Expr`], it remembers its first error. The left
/// side of `&` and `|` guards the right: `x.gt(0) & x.log().le(1)` is defined everywhere.
#[derive(Clone)]
pub struct Condition {
    test: Result<Arc<Test>, Arc<Error>>,
    /// Whether it holds a function that is undefined somewhere.
    is_partial: bool,
}

enum Test {
    Entry {
        expr: Expr,
        index: usize,
        relation: Relation,
        bound: Rational,
    },
    All(Vec<Arc<Test>>),
    Any(Vec<Arc<Test>>),
    /// Holds one operand; a `Vec` lets `drop` take it.
    Not(Vec<Arc<Test>>),
}

impl Test {
    fn operands(&self) -> &[Arc<Self>] {
        match self {
            Self::Entry { .. } => &[],
            Self::All(operands) | Self::Any(operands) | Self::Not(operands) => operands,
        }
    }

    fn take_operands(&mut self) -> Vec<Arc<Self>> {
        match self {
            Self::Entry { .. } => Vec::new(),
            Self::All(operands) | Self::Any(operands) | Self::Not(operands) => std::mem::take(operands),
        }
    }
}

/// Frees a long chain without recursing along it.
impl Drop for Test {
    fn drop(&mut self) {
        let mut pending = self.take_operands();
        while let Some(operand) = pending.pop() {
            if let Some(mut last_owner) = Arc::into_inner(operand) {
                pending.append(&mut last_owner.take_operands());
            }
        }
    }
}

impl Condition {
    /// One entry of an expression against a constant. It adds no node, so it suits formulas by the million.
    pub fn entry(expr: &Expr, index: usize, relation: Relation, bound: Rational) -> Self {
        Self::attempt(|| match (expr.len()?, expr.as_constant()) {
            (len, _) if index >= len => Err(Error::Index { index, len }),
            (_, Some(values)) => Ok(relation.holds(&values.at(index), &bound).into()),
            _ => {
                let entry =
                    Self::of(Test::Entry { expr: expr.clone(), index, relation, bound }, expr.may_be_undefined());
                // A comparison of irrational constants is settled here, at whatever precision it takes.
                let settled = (!expr.has_variables()).then(|| Query::new(&entry)?.holds_at(&[]));
                Ok(if let Some(Ok(holds)) = settled { holds.into() } else { entry })
            }
        })
    }

    /// Every part holds; true if there is none.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, true)
    }

    /// Some part holds; false if there is none.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, false)
    }

    /// Wherever this holds, so does `consequence`.
    pub fn implies(&self, consequence: impl Into<Self>) -> Self {
        !self | consequence
    }

    /// `then` where this holds, else `otherwise`.
    pub fn select(&self, then: impl Into<Expr>, otherwise: impl Into<Expr>) -> Expr {
        let (then, otherwise) = (then.into(), otherwise.into());
        Expr::attempt(|| {
            let len = common_len("choose between branches", then.len()?, otherwise.len()?)?;
            if let Some(holds) = self.as_constant() {
                return Ok(if holds { then } else { otherwise }.repeated(len));
            }
            let guard = self.fold(
                |expr, index, relation, bound| {
                    let excess = expr.at(index) - bound;
                    let on_top = matches!(relation, Relation::Le | Relation::Gt);
                    Ok(Guard { value: if on_top { excess } else { -excess }, holds_at_zero: !relation.is_strict() })
                },
                |all, mut parts| {
                    if self.is_partial {
                        // The last part is the outermost choice, and the first must guard the others.
                        parts.reverse();
                    }
                    // An indicator that is 0 where the formula holds, and 1 elsewhere.
                    let (mut value, decided) = (Expr::from(i32::from(!all)), Expr::from(i32::from(all)));
                    for part in parts {
                        value = if all { part.select(&value, &decided) } else { part.select(&decided, &value) };
                    }
                    Guard { value, holds_at_zero: true }
                },
            )?;
            Ok(guard.select(&then, &otherwise))
        })
    }

    /// The truth value, if it was settled in building.
    pub fn as_constant(&self) -> Option<bool> {
        match &**self.test.as_ref().ok()? {
            Test::All(parts) if parts.is_empty() => Some(true),
            Test::Any(parts) if parts.is_empty() => Some(false),
            _ => None,
        }
    }

    /// Whether it holds a function that is undefined somewhere, such as a logarithm or a quotient.
    pub fn may_be_undefined(&self) -> bool {
        self.is_partial
    }

    /// The conjunction of a query's requirements. If some may be undefined, each stays a part of its own.
    pub(crate) fn requirements(parts: Vec<Self>) -> Self {
        if !parts.iter().any(Self::may_be_undefined) {
            return Self::all(parts);
        }
        let tests = || parts.iter().map(|part| part.test().cloned()).collect::<Result<_>>();
        Self::attempt(|| Ok(Self::of(Test::All(tests()?), true)))
    }

    /// A number that only its clones share, for as long as it lives.
    pub(crate) fn identity(&self) -> usize {
        self.test.as_ref().map_or(0, |test| Arc::as_ptr(test).addr())
    }

    /// The first error made in building this, if any.
    pub fn validate(&self) -> Result<()> {
        self.test().map(drop)
    }

    /// Adds the compared expressions to a graph, and returns the formula over it.
    pub(crate) fn compile(&self, compiler: &mut Compiler) -> Result<Formula> {
        let clauses = std::cell::RefCell::new(Vec::new());
        let push = |clause| {
            let mut clauses = clauses.borrow_mut();
            clauses.push(clause);
            clauses.len() - 1
        };
        self.fold(
            |expr, index, relation, bound| {
                Ok(push(Clause::Atom(Atom::new(compiler.add(expr)?, index, relation, bound.clone()))))
            },
            |all, parts| push(if all { Clause::All(parts) } else { Clause::Any(parts) }),
        )?;
        clauses.into_inner().try_into()
    }

    /// Folds the negation-free form from the leaves up, visiting a shared part once per polarity.
    fn fold<T: Clone>(
        &self,
        mut leaf: impl FnMut(&Expr, usize, Relation, &Rational) -> Result<T>,
        mut join: impl FnMut(bool, Vec<T>) -> T,
    ) -> Result<T> {
        let mut shared = FxHashMap::<(*const Test, bool), T>::default();
        let mut results: Vec<T> = Vec::new();
        let mut pending = vec![(self.test()?, true, false)];
        while let Some((test, positive, operands_done)) = pending.pop() {
            let key = (Arc::as_ptr(test), positive);
            if !operands_done {
                if let Some(result) = shared.get(&key) {
                    results.push(result.clone());
                } else {
                    let positive = positive != matches!(**test, Test::Not(_));
                    pending.push((test, key.1, true));
                    pending.extend(test.operands().iter().rev().map(|operand| (operand, positive, false)));
                }
                continue;
            }
            let mut parts = results.split_off(results.len() - test.operands().len());
            let result = match &**test {
                Test::Entry { expr, index, relation, bound } => {
                    leaf(expr, *index, if positive { *relation } else { relation.negated() }, bound)?
                }
                Test::All(_) => join(positive, parts),
                Test::Any(_) => join(!positive, parts),
                Test::Not(_) => parts.remove(0),
            };
            if Arc::strong_count(test) > 1 {
                shared.insert(key, result.clone());
            }
            results.push(result);
        }
        Ok(results.remove(0))
    }

    fn join(parts: impl IntoIterator<Item = Self>, all: bool) -> Self {
        Self::attempt(|| {
            let (mut kept, mut is_decided, mut is_partial) = (Vec::new(), false, false);
            for part in parts {
                let test = part.test()?;
                if !is_decided && part.as_constant() != Some(all) {
                    kept.push(test.clone());
                    is_decided = part.as_constant().is_some();
                    is_partial |= part.is_partial;
                }
            }
            Ok(match kept.len() {
                // Parts before the deciding one are still read, and so stay if they may be undefined.
                _ if is_decided && !is_partial => (!all).into(),
                1 => Self { test: Ok(kept.remove(0)), is_partial },
                _ => Self::of(if all { Test::All(kept) } else { Test::Any(kept) }, is_partial),
            })
        })
    }

    fn of(test: Test, is_partial: bool) -> Self {
        Self { test: Ok(Arc::new(test)), is_partial }
    }

    fn test(&self) -> Result<&Arc<Test>> {
        self.test.as_ref().map_err(|error| (**error).clone())
    }

    fn attempt(build: impl FnOnce() -> Result<Self>) -> Self {
        build().unwrap_or_else(|error| Self { test: Err(Arc::new(error)), is_partial: false })
    }
}

/// A condition as the sign of a scalar: `value <= 0` if it holds at zero, else `value > 0`.
#[derive(Clone)]
struct Guard {
    value: Expr,
    holds_at_zero: bool,
}

impl Guard {
    fn select(&self, then: &Expr, otherwise: &Expr) -> Expr {
        let (low, high) = if self.holds_at_zero { (then, otherwise) } else { (otherwise, then) };
        Expr::mux(low, high, &self.value)
    }
}

impl Expr {
    /// `self <= other` in every entry.
    pub fn le(&self, other: impl Into<Self>) -> Condition {
        self.compare(&other.into(), &[Relation::Le])
    }

    /// `self < other` in every entry.
    pub fn lt(&self, other: impl Into<Self>) -> Condition {
        self.compare(&other.into(), &[Relation::Lt])
    }

    /// `self >= other` in every entry.
    pub fn ge(&self, other: impl Into<Self>) -> Condition {
        self.compare(&other.into(), &[Relation::Ge])
    }

    /// `self > other` in every entry.
    pub fn gt(&self, other: impl Into<Self>) -> Condition {
        self.compare(&other.into(), &[Relation::Gt])
    }

    /// `self == other` in every entry.
    pub fn equals(&self, other: impl Into<Self>) -> Condition {
        self.compare(&other.into(), &[Relation::Le, Relation::Ge])
    }

    /// The Euclidean norm is at most the scalar `radius`: a second-order cone, which only some back-ends take.
    pub fn norm2_le(&self, radius: impl Into<Self>) -> Condition {
        let radius = radius.into();
        Condition::attempt(|| {
            crate::error::same_length("compare a norm", 1, radius.len()?)?;
            Ok(Self::cone_mux(0.into(), 1.into(), Self::concat([&radius, self])).le(0))
        })
    }

    fn compare(&self, other: &Self, relations: &[Relation]) -> Condition {
        Condition::attempt(|| {
            let len = common_len("compare", self.len()?, other.len()?)?;
            let zero = crate::Numbers::zeros(1);
            let (subject, bounds, mirror) = match (self.as_constant(), other.as_constant()) {
                (_, Some(bounds)) => (self.clone(), bounds, false),
                (Some(bounds), None) => (other.clone(), bounds, true),
                (None, None) => (self - other, &zero, false),
            };
            let entries = subject.len()?;
            let atom = |at: usize, relation: Relation| {
                let relation = if mirror { relation.mirrored() } else { relation };
                Condition::entry(&subject, at % entries, relation, bounds.at(at % bounds.len()))
            };
            Ok(Condition::all((0..len).flat_map(|at| relations.iter().map(move |&relation| atom(at, relation)))))
        })
    }
}

impl From<bool> for Condition {
    fn from(value: bool) -> Self {
        Self::of(if value { Test::All(Vec::new()) } else { Test::Any(Vec::new()) }, false)
    }
}

impl From<&Self> for Condition {
    fn from(condition: &Self) -> Self {
        condition.clone()
    }
}

impl Not for &Condition {
    type Output = Condition;

    fn not(self) -> Condition {
        match self.as_constant() {
            Some(value) => (!value).into(),
            None => Condition::attempt(|| Ok(Condition::of(Test::Not(vec![self.test()?.clone()]), self.is_partial))),
        }
    }
}

impl Not for Condition {
    type Output = Self;

    fn not(self) -> Self {
        !&self
    }
}

macro_rules! connectives {
    ($($trait:ident $method:ident |$a:ident, $b:ident| $body:expr;)*) => {$(
        impl<T: Into<Condition>> $trait<T> for Condition {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                let ($a, $b): (Self, Self) = (self, other.into());
                $body
            }
        }
        impl<T: Into<Condition>> $trait<T> for &Condition {
            type Output = Condition;
            fn $method(self, other: T) -> Condition {
                self.clone().$method(other)
            }
        }
    )*};
}
connectives! {
    BitAnd bitand |a, b| Self::all([a, b]);
    BitOr bitor |a, b| Self::any([a, b]);
    BitXor bitxor |a, b| Self::any([Self::all([a.clone(), !&b]), Self::all([!a, b])]);
}

impl fmt::Debug for Condition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Condition").field("error", &self.validate().err()).finish_non_exhaustive()
    }
}
