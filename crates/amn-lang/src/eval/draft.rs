//! What a task's lines declare, collected while they run.

use std::collections::HashMap;

use amn_core::{Condition, Expr};

use super::Operand;
use crate::kind::Field;
use crate::source::Span;

#[derive(Default)]
pub(crate) struct Draft {
    /// The name of each `var` declaration in reports, and how often it has run.
    pub(crate) groups: Vec<(String, usize)>,
    pub(crate) group_at: HashMap<Span, usize>,
    /// How many declarations have used each name.
    uses: HashMap<String, usize>,
    /// Each variable with its group.
    pub(crate) unknowns: Vec<(usize, Expr)>,
    pub(crate) requirements: Vec<Requirement>,
    pub(crate) assertions: Vec<Assertion>,
    pub(crate) objective: Option<Expr>,
    pub(crate) fields: Vec<(Field, Operand)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Requirement {
    /// It holds wherever the `if`s around the line lead elsewhere.
    pub(crate) condition: Condition,
    pub(crate) span: Span,
}

/// One execution of an `assert`.
#[derive(Clone, Debug)]
pub(crate) struct Assertion {
    pub(crate) span: Span,
    /// Where the line is reached and, if it is an implication, its premise holds.
    pub(crate) applies: Condition,
    /// Where the line is reached and its condition is false.
    pub(crate) fails: Condition,
    pub(crate) requirements_before: usize,
    pub(crate) counters: Vec<(Span, i64)>,
    pub(crate) values: Vec<(Span, Expr)>,
}

impl Draft {
    /// The group of a new variable, and a name that no other has.
    ///
    /// A second `var x` is `x#2`, and the rounds of one in a loop are `x`, `x@1`, `x@2` and so on.
    pub(crate) fn name_unknown(&mut self, declaration: Span, text: &str) -> (usize, String) {
        let group = *self.group_at.entry(declaration).or_insert_with(|| {
            let name = declaration.of(text);
            let uses = self.uses.entry(name.to_owned()).or_default();
            *uses += 1;
            self.groups.push((if *uses == 1 { name.to_owned() } else { format!("{name}#{uses}") }, 0));
            self.groups.len() - 1
        });
        let (name, runs) = &mut self.groups[group];
        *runs += 1;
        (group, if *runs == 1 { name.clone() } else { format!("{name}@{}", *runs - 1) })
    }
}
