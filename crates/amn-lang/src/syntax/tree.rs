//! The syntax tree.
//!
//! Chains (`a + b + c`, `else if`, `x'[0]`) are flat lists, so the depth of a tree is bounded by
//! the limit on nesting however long a line is.

use std::sync::Arc;

use amn_core::Rational;

use crate::builtin::Builtin;
use crate::kind::{Field, TaskKind};
use crate::source::Span;

/// A position in the frame of the enclosing function, task or file. Each definition has its own.
pub(crate) type Slot = usize;

pub(crate) struct File {
    pub(crate) body: Block,
    pub(crate) slots: usize,
    /// The names that are visible at the end of the file.
    pub(crate) names: Vec<(String, Slot, Span)>,
    pub(crate) warnings: Vec<crate::error::Fault>,
    /// The matrices that are written as NumPy would, and mean something else.
    pub(crate) nested_lists: Vec<Span>,
}

pub(crate) struct Block {
    pub(crate) statements: Vec<Statement>,
    pub(crate) span: Span,
}

pub(crate) struct Statement {
    pub(crate) action: Action,
    pub(crate) span: Span,
}

pub(crate) enum Action {
    /// `let`, or an assignment.
    Store(Slot, Term),
    /// `a[i] = e`.
    StorePart(Slot, Vec<Index>, Term),
    Function(Slot, Arc<Function>),
    For(Box<Loop>),
    Term(Term),
    Var(Vec<Declaration>),
    Require(Term),
    /// With the names that the condition mentions, for the report.
    Assert(Term, Vec<(Span, Slot)>),
    Objective(Term),
    Field(Field, Term),
    Task(Arc<TaskSyntax>),
}

pub(crate) struct Loop {
    pub(crate) counter: Span,
    pub(crate) slot: Slot,
    pub(crate) from: Term,
    pub(crate) to: Term,
    pub(crate) body: Block,
}

/// A parameter or an unknown: `u`, `x[2]` or `A[2, 2]`.
pub(crate) struct Declaration {
    pub(crate) name: Span,
    pub(crate) slot: Slot,
    pub(crate) sizes: Vec<Term>,
}

/// The frame of a function or task.
pub(crate) struct Layout {
    pub(crate) slots: usize,
    /// Values copied from the enclosing frame at the definition: (outer slot, own slot).
    pub(crate) captures: Vec<(Slot, Slot)>,
}

pub(crate) struct Function {
    pub(crate) name: Span,
    /// The sizes belong to the enclosing frame, the slots to the function's.
    pub(crate) parameters: Vec<Declaration>,
    pub(crate) body: Block,
    pub(crate) layout: Layout,
}

pub(crate) struct TaskSyntax {
    pub(crate) kind: TaskKind,
    pub(crate) name: Span,
    pub(crate) body: Block,
    pub(crate) layout: Layout,
    /// The `let`s of the task's outermost block, for the report.
    pub(crate) names: Vec<(String, Slot, Span)>,
}

pub(crate) struct Term {
    pub(crate) form: Form,
    pub(crate) span: Span,
}

pub(crate) enum Form {
    Number(Rational),
    Pi,
    Truth(bool),
    /// A file name; the span includes the quotes.
    Text(Span),
    Name(Slot),
    Builtin(Builtin),
    Matrix(Vec<Vec<Term>>),
    Negate(Box<Term>),
    Not(Box<Term>),
    /// Operands joined by operators of one precedence.
    Chain(Box<Term>, Vec<(Operator, Term)>),
    /// An operand, then calls, indices and transposes, each with the span up to its end.
    Postfix(Box<Term>, Vec<(Suffix, Span)>),
    If(Box<Choice>),
}

pub(crate) struct Choice {
    pub(crate) arms: Vec<(Term, Block)>,
    pub(crate) otherwise: Option<Block>,
    /// Names from outside that some branch assigns.
    pub(crate) assigned: Vec<(Slot, Span)>,
}

pub(crate) enum Suffix {
    Call(Vec<Term>),
    Index(Vec<Index>),
    Transpose,
}

pub(crate) enum Index {
    At(Term),
    Range(Option<Term>, Option<Term>, Span),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Implies,
    Or,
    Xor,
    And,
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
    Add,
    Subtract,
    Multiply,
    Divide,
    MultiplyEntries,
    DivideEntries,
    Power,
    PowerEntries,
}

/// Precedence, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Implication,
    Disjunction,
    Conjunction,
    Negation,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
    Operand,
}

impl Operator {
    pub(crate) fn spelt(symbol: &str) -> Option<Self> {
        Some(match symbol {
            "=>" => Self::Implies,
            "or" => Self::Or,
            "xor" => Self::Xor,
            "and" => Self::And,
            "<" => Self::Less,
            "<=" => Self::AtMost,
            "==" => Self::Equal,
            "!=" => Self::Unequal,
            ">=" => Self::AtLeast,
            ">" => Self::Greater,
            "+" => Self::Add,
            "-" => Self::Subtract,
            "*" => Self::Multiply,
            "/" => Self::Divide,
            ".*" => Self::MultiplyEntries,
            "./" => Self::DivideEntries,
            "^" => Self::Power,
            ".^" => Self::PowerEntries,
            _ => return None,
        })
    }

    pub(crate) fn level(self) -> Level {
        use Operator::*;
        match self {
            Implies => Level::Implication,
            Or | Xor => Level::Disjunction,
            And => Level::Conjunction,
            Less | AtMost | Equal | Unequal | AtLeast | Greater => Level::Comparison,
            Add | Subtract => Level::Sum,
            Multiply | Divide | MultiplyEntries | DivideEntries => Level::Product,
            Power | PowerEntries => Level::Power,
        }
    }
}

impl Level {
    /// The level of this level's operands.
    pub(crate) fn tighter(self) -> Self {
        match self {
            Self::Implication => Self::Disjunction,
            Self::Disjunction => Self::Conjunction,
            Self::Conjunction => Self::Negation,
            Self::Negation => Self::Comparison,
            Self::Comparison => Self::Sum,
            Self::Sum => Self::Product,
            Self::Product => Self::Sign,
            Self::Sign => Self::Power,
            Self::Power | Self::Operand => Self::Operand,
        }
    }
}
