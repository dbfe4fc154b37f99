//! The bounds and truth values of one node.

use std::ops::Range;
use std::sync::Arc;

use amn_core::{Interval, Relation};

use crate::complete::model::numbers::NON_POSITIVE;
use crate::complete::model::{Clause, Curved, Kind, Literal, Model};

/// What is known about a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::complete) enum Mark {
    Open,
    /// Follows from the bounds or from its parts.
    Holds,
    /// Has to be made true.
    Required,
    Fails,
}

/// One side of a split.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::complete) enum Decision {
    /// A unit passes its form on, or gives zero. A ReLU gives zero at its kink.
    Phase { variable: usize, active: bool },
    /// A clause holds, or fails.
    Clause { clause: usize, holds: bool },
    /// A variable is on one side of one of its thresholds.
    Literal(Literal),
    /// A variable stands in a relation to a number. The search keeps track of strictness only at a jump.
    Bound { variable: usize, relation: Relation, at: f64, is_at_jump: bool },
}

impl Decision {
    /// One side of a variable's range, cut in two at a place where nothing jumps.
    pub(in crate::complete) fn side(variable: usize, at: f64, above: bool) -> Self {
        Self::Bound { variable, relation: if above { Relation::Gt } else { Relation::Le }, at, is_at_jump: false }
    }

    pub(in crate::complete) fn opposite(self) -> Self {
        match self {
            Self::Phase { variable, active } => Self::Phase { variable, active: !active },
            Self::Clause { clause, holds } => Self::Clause { clause, holds: !holds },
            Self::Literal(literal) => Self::Literal(literal.signed(false)),
            Self::Bound { variable, relation, at, is_at_jump } => {
                Self::Bound { variable, relation: relation.negated(), at, is_at_jump }
            }
        }
    }
}

/// Bounds that hold at every solution within a node.
#[derive(Clone, Debug)]
pub(in crate::complete) struct Domain {
    pub(in crate::complete) values: Vec<Interval>,
    /// The range of each unit's form, by variable.
    pub(in crate::complete) forms: Vec<Interval>,
    /// The ReLUs whose form is strictly positive. Were both sides of a split closed, all patterns of
    /// kinks that meet in one point would have to be searched.
    pub(in crate::complete) positive: Vec<bool>,
    /// A variable is above its thresholds before `start` and below those from `end` on.
    pub(super) open_thresholds: Vec<Range<u32>>,
    /// Variables with a number that they do not take, because a curved unit jumps there.
    pub(super) excluded: Vec<(usize, f64)>,
    pub(in crate::complete) marks: Vec<Mark>,
    /// The bounds on the inputs that were given rather than derived.
    pub(in crate::complete) given: Arc<[Interval]>,
}

impl Domain {
    /// The domain in which only the formula as a whole is required.
    pub(in crate::complete) fn new(model: &Model) -> Self {
        let mut marks = vec![Mark::Open; model.clauses.len()];
        marks[model.root_clause()] = Mark::Required;
        Self {
            values: vec![Interval::ALL; model.variables()],
            forms: vec![Interval::ALL; model.variables()],
            positive: vec![false; model.variables()],
            open_thresholds: model.thresholds.iter().map(|thresholds| 0..thresholds.len() as u32).collect(),
            excluded: Vec::new(),
            marks,
            given: Arc::default(),
        }
    }

    pub(in crate::complete) fn truth(&self, literal: Literal) -> Option<bool> {
        let (open, threshold) = (&self.open_thresholds[literal.variable], literal.threshold as u32);
        (!open.contains(&threshold)).then_some((threshold < open.start) == literal.above)
    }

    pub(in crate::complete) fn has_open_thresholds(&self, variable: usize) -> bool {
        !self.open_thresholds[variable].is_empty()
    }

    /// The tightest literal that is known to bound a variable on one side.
    pub(in crate::complete) fn bound(&self, model: &Model, variable: usize, above: bool) -> Option<Literal> {
        let open = &self.open_thresholds[variable];
        let threshold = if above { open.start.checked_sub(1)? } else { open.end } as usize;
        (threshold < model.thresholds[variable].len()).then_some(Literal { variable, threshold, above })
    }

    /// The tightest literals on both sides, as far as there are any.
    pub(in crate::complete) fn bounds(&self, model: &Model, variable: usize) -> impl Iterator<Item = Literal> + use<> {
        [true, false].map(|above| self.bound(model, variable, above)).into_iter().flatten()
    }

    /// Whether a split has kept a variable off the lower, and off the upper end of its range.
    pub(in crate::complete) fn open_ends(&self, variable: usize) -> [bool; 2] {
        let Interval { lower, upper } = self.values[variable];
        [lower, upper].map(|end| self.excluded.contains(&(variable, end)))
    }

    /// A range that holds a curved unit's value, by the ranges of its operands.
    pub(in crate::complete) fn image(&self, unit: Curved) -> Interval {
        let is_open = match unit {
            Curved::Smooth(_, operand) => self.open_ends(operand),
            Curved::Product(..) => [false; 2],
        };
        unit.image(unit.ranges(&self.values), is_open)
    }

    /// Whether a unit passes its form on (`true`) or gives zero, if that is settled. An input or a curved unit does
    /// neither.
    pub(in crate::complete) fn phase(&self, model: &Model, variable: usize) -> Option<bool> {
        match model.kinds[variable] {
            Kind::Input | Kind::Curved(_) => None,
            Kind::Linear => Some(true),
            Kind::Gate(guard) => self.truth(guard),
            Kind::Relu if self.forms[variable].upper <= 0.0 => Some(false),
            Kind::Relu => (self.forms[variable].lower >= 0.0).then_some(true),
        }
    }

    /// Whether a variable is a ReLU or a gate whose phase is not settled.
    pub(in crate::complete) fn is_open(&self, model: &Model, variable: usize) -> bool {
        model.kinds[variable].has_phases() && self.phase(model, variable).is_none()
    }

    /// The variables that are not affine in earlier ones: the columns of its linear program.
    pub(in crate::complete) fn columns(&self, model: &Model) -> usize {
        (0..model.variables()).filter(|&variable| self.phase(model, variable).is_none()).count()
    }

    /// Whether every input has a range of finite width.
    pub(in crate::complete) fn is_boxed(&self, model: &Model) -> bool {
        self.values[..model.inputs].iter().all(|range| range.width().is_finite())
    }

    /// The range of a variable, which is zero for a unit that is switched off.
    pub(in crate::complete) fn value(&self, model: &Model, variable: usize) -> Interval {
        let range = self.values[variable];
        if self.phase(model, variable) == Some(false) { range.intersection(Interval::ZERO) } else { range }
    }

    /// The ranges of a unit's form where the unit gives zero, and where it passes the form on.
    pub(in crate::complete) fn pieces(&self, model: &Model, variable: usize) -> [Interval; 2] {
        const EMPTY: Interval = Interval::EMPTY;
        let (form, value) = (self.forms[variable], self.values[variable]);
        let [off, on] = match model.kinds[variable] {
            Kind::Input | Kind::Linear | Kind::Curved(_) => [EMPTY, form],
            Kind::Relu if self.positive[variable] => [EMPTY, if form.upper > 0.0 { form } else { EMPTY }],
            Kind::Relu => [form.intersection(NON_POSITIVE), form.intersection(Interval::NON_NEGATIVE)],
            Kind::Gate(guard) => {
                [false, true].map(|active| if self.truth(guard) == Some(!active) { EMPTY } else { form })
            }
        };
        [if value.contains(0.0) { off } else { EMPTY }, on.intersection(value)]
    }

    /// The parts of each required disjunction that no part is known to satisfy.
    pub(in crate::complete) fn open_choices<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a [usize]> {
        let is_settled = |part: &usize| matches!(self.marks[*part], Mark::Holds | Mark::Required);
        model.clauses.iter().zip(&self.marks).filter_map(move |(clause, mark)| match (clause, mark) {
            (Clause::Any(parts), Mark::Required) => (!parts.iter().any(is_settled)).then_some(parts.as_slice()),
            _ => None,
        })
    }

    /// Of the parts that may still hold, the one that fails least.
    pub(in crate::complete) fn best_part(&self, parts: &[usize], failures: &[f64]) -> Option<usize> {
        let left = parts.iter().copied().filter(|&part| self.marks[part] != Mark::Fails);
        left.min_by(|&a, &b| failures[a].total_cmp(&failures[b]))
    }

    /// About the memory that it takes.
    pub(in crate::complete) fn bytes(&self) -> usize {
        let per_variable = 2 * size_of::<Interval>() + size_of::<bool>() + size_of::<Range<u32>>();
        per_variable * self.values.len() + self.marks.len() + size_of::<Self>()
    }
}
