//! The pieces of a refutation as bytes, for a solver that writes certificates. Nothing here is trusted.
//!
//! `docs/certificates.md` says what each hint and step must satisfy. A variable is named by its place among the
//! listed ones.
//!
//! ```
//! use amn_core::{Expr, Query};
//! use amn_proof::encode::Steps;
//! use amn_proof::{Checker, Writer};
//!
//! let x = Expr::variable("x", 1);
//! let query = Query::new(&(x.lt(0) & x.gt(1)))?;
//! let mut steps = Steps::default();
//! steps.node();
//! steps.listed(true);
//! steps.evident();
//!
//! let writer = Writer::new(Vec::new())?;
//! writer.unsat(|sink| sink.write_all(steps.bytes()))?;
//! Checker::new(&writer.finish()?[..])?.check(&query)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod packed;

use amn_core::{Interval, Rational, Relation};

pub use self::packed::{PACKED_BITS, packed_range};
use self::packed::{Packed, short, zigzag};
use crate::format::{DOUBLE, FAR_MIDDLE, FRACTION, RELATIONS, hint, literal, step};

/// What a bound or a multiplier belongs to. For an input or a linear unit, value and form are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subject {
    variable: usize,
    /// 0 for the value, 1 for the form or the first operand, and 2 for the second operand.
    part: u8,
}

impl Subject {
    /// The value of a variable.
    pub fn value(variable: usize) -> Self {
        Self { variable, part: 0 }
    }

    /// The form of a variable's unit. In a list of multipliers, it is also the operand of a smooth unit.
    pub fn form(variable: usize) -> Self {
        Self { variable, part: 1 }
    }

    /// In a list of multipliers, the earlier operand of a product.
    pub fn left(product: usize) -> Self {
        Self::form(product)
    }

    /// In a list of multipliers, the later operand of a product, or the variable that a gate compares.
    pub fn right(variable: usize) -> Self {
        Self { variable, part: 2 }
    }

    fn code(self) -> usize {
        2 * self.variable + usize::from(self.part > 0)
    }
}

/// One of the alternatives of a [lemma](Steps::lemma).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Literal(Statement);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Statement {
    Bound(Subject, Relation, Rational),
    Clause(usize, bool),
}

impl Literal {
    /// `subject relation bound`.
    pub fn bound(subject: Subject, relation: Relation, bound: &Rational) -> Self {
        Self(Statement::Bound(subject, relation, bound.clone()))
    }

    /// A clause of the formula has this truth.
    pub fn clause(clause: usize, holds: bool) -> Self {
        Self(Statement::Clause(clause, holds))
    }
}

/// A plane on one side of a curved unit, with its weight in an [exact leaf](Steps::exact_with_planes).
///
/// It has a slope for each operand; a smooth unit ignores the second. The checker finds its offset.
#[derive(Clone, Debug, PartialEq)]
pub struct Plane {
    variable: usize,
    is_above: bool,
    slopes: [f64; 2],
    weight: Rational,
}

impl Plane {
    /// One below the unit's graph. The weight must not be negative.
    pub fn below(variable: usize, slopes: [f64; 2], weight: Rational) -> Self {
        Self { variable, is_above: false, slopes, weight }
    }

    /// One above the unit's graph. The weight must not be negative.
    pub fn above(variable: usize, slopes: [f64; 2], weight: Rational) -> Self {
        Self { variable, is_above: true, slopes, weight }
    }
}

/// Hints or steps, in the order in which the checker reads them.
///
/// A refutation is a tree in prefix order. [`Steps::split`] and [`Steps::assume`] are followed by the whole
/// proof of their first side and then by that of the second; a *leaf* ends a side. So an inference is
/// written as a split on its negation, a leaf, and then whatever comes next.
#[derive(Clone, Debug, Default)]
pub struct Steps {
    bytes: Vec<u8>,
    /// The subject of the last packed claim.
    packed: Option<usize>,
}

impl Steps {
    /// The encoding.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Forgets what was written.
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.packed = None;
    }

    /// First `subject relation bound`, then its negation.
    pub fn split(&mut self, subject: Subject, relation: Relation, bound: &Rational) {
        self.byte(step::SPLIT).count(subject.code()).relation(relation).rational(bound);
    }

    /// First a clause of the formula holds, then it fails.
    pub fn assume(&mut self, clause: usize) {
        self.byte(step::ASSUME).count(clause);
    }

    /// First every literal fails. Then one of them holds, which the rest of the branch knows by the name `id`.
    pub fn lemma(&mut self, id: usize, literals: &[Literal]) {
        self.byte(step::LEMMA).count(id).count(literals.len());
        for Literal(statement) in literals {
            match statement {
                Statement::Bound(subject, relation, bound) => {
                    self.relation(*relation).count(subject.code()).rational(bound)
                }
                Statement::Clause(clause, true) => self.count(literal::TRUE).count(*clause),
                Statement::Clause(clause, false) => self.count(literal::FALSE).count(*clause),
            };
        }
    }

    /// The one literal of a lemma that is not known to fail holds. If all fail, the state is contradicted.
    pub fn propagate(&mut self, id: usize) {
        self.byte(step::PROPAGATE).count(id);
    }

    /// A clause has the truth that its parts give it, or its one undecided part has the truth that the clause needs.
    pub fn deduce(&mut self, clause: usize) {
        self.byte(step::DEDUCE).count(clause);
    }

    /// Leaf: some range is empty, or the ranges and assumed clauses contradict the formula.
    pub fn evident(&mut self) {
        self.byte(step::EVIDENT);
    }

    /// Leaf: no point of a unit's graph lies within the ranges of its value, form and guard.
    pub fn off_graph(&mut self, variable: usize) {
        self.byte(step::OFF_GRAPH).count(variable);
    }

    /// Leaf: the sum of `multiplier * (form's terms - form)` over units, which is zero, has a positive
    /// least value, or one of zero that is not attained.
    ///
    /// With `through`, a unit known to pass its form on gets its value's coefficient added to its multiplier.
    pub fn exact(&mut self, multipliers: &[(usize, Rational)], through: bool) {
        self.byte(if through { step::EXACT_THROUGH } else { step::EXACT }).rationals(multipliers);
    }

    /// Leaf: as [`Steps::exact`], where the sum loses each plane's weight times its distance from the unit's value.
    pub fn exact_with_planes(&mut self, multipliers: &[(usize, Rational)], planes: &[Plane]) {
        self.byte(step::EXACT_WITH_PLANES).rationals(multipliers).count(planes.len());
        for Plane { variable, is_above, slopes, weight } in planes {
            self.count(*variable).count(usize::from(*is_above)).float(slopes[0]).float(slopes[1]).rational(weight);
        }
    }

    /// Leaf: the range of every input of the query is one number, and the formula fails at that point.
    pub fn evaluate(&mut self) {
        self.byte(step::EVALUATE);
    }

    /// Bounds that follow from one row by interval arithmetic. Rounded steps use only units that had one.
    pub fn row(&mut self, subject: Subject, lower: f64, upper: f64) {
        self.byte(step::ROW).count(subject.code()).float(lower).float(upper);
    }

    /// Bounds that follow by plain back-substitution. Those of a [`packed_range`] take the least room.
    pub fn substitute(&mut self, subject: Subject, lower: f64, upper: f64) {
        let Some(Packed { exponent, lower, width }) = Packed::new(Interval::new(lower, upper)) else {
            self.byte(step::SUBSTITUTE).count(subject.code()).float(lower).float(upper);
            return;
        };
        let near =
            |last: usize| u8::try_from((subject.code() + usize::from(step::SAME_SUBJECT)).checked_sub(last)?).ok();
        match self.packed.replace(subject.code()).and_then(near) {
            Some(code) if code > step::PACKED_SUBSTITUTE => self.byte(code),
            _ => self.byte(step::PACKED_SUBSTITUTE).count(subject.code()),
        };
        self.byte(exponent as u8).byte(width);
        let middle = lower + i64::from(width / 2);
        match i8::try_from(middle) {
            Ok(middle) if middle != FAR_MIDDLE => self.byte(middle as u8),
            _ => self.byte(FAR_MIDDLE as u8).count(zigzag(middle)),
        };
    }

    /// A lower or upper bound by back-substitution with prices on values and multipliers on forms and operands.
    ///
    /// The list takes the least room if neighbouring variables stand together, and no number has more than
    /// [`PACKED_BITS`] significant bits.
    pub fn bound(&mut self, subject: Subject, upper: bool, bound: f64, multipliers: &[(Subject, f64)]) {
        self.byte(if upper { step::PACKED_UPPER } else { step::PACKED_LOWER })
            .count(subject.code())
            .float(bound)
            .floats(multipliers);
    }

    /// Leaf: as [`Steps::bound`], showing that zero is above zero.
    pub fn refute(&mut self, multipliers: &[(Subject, f64)]) {
        self.byte(step::PACKED_REFUTE).floats(multipliers);
    }

    /// Narrows a smooth unit's value to the image of its operand, and gives the slopes of a line below and a line
    /// above its graph. Later steps of the branch use them wherever they give the unit no multiplier.
    ///
    /// A gate takes such slopes too, along its form.
    pub fn relax(&mut self, variable: usize, below: f64, above: f64) {
        self.byte(step::RELAX).count(variable).float(below).float(above);
    }

    /// As [`Steps::relax`] for a product, with the slopes of two planes along its earlier and its later operand.
    pub fn relax_product(&mut self, variable: usize, below: [f64; 2], above: [f64; 2]) {
        self.byte(step::RELAX).count(variable);
        for slope in below.into_iter().chain(above) {
            self.float(slope);
        }
    }

    /// Hint: the next node follows.
    pub fn node(&mut self) {
        self.byte(hint::NODE);
    }

    /// Hint: an entry of an earlier node is given a linear unit.
    pub fn name(&mut self, node: usize, index: usize) {
        self.byte(hint::NAME).count(node).count(index);
    }

    /// Hint: a multiplexer's entry is a kink with this slope, or else a jump.
    pub fn mux(&mut self, slope: Option<&Rational>) {
        match slope {
            Some(slope) => self.byte(hint::KINK).rational(slope),
            None => self.byte(hint::JUMP),
        };
    }

    /// Hint: the unit that lowering needs now is the one this far back, where 1 is the last; or a new one for 0.
    pub fn unit(&mut self, distance: usize) {
        self.count(distance);
    }

    /// Hint: whether steps may speak of the next variable.
    pub fn listed(&mut self, is_listed: bool) {
        self.count(usize::from(is_listed));
    }

    /// A whole number, seven bits to a byte.
    pub fn count(&mut self, mut value: usize) -> &mut Self {
        while value >= 0x80 {
            self.bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.byte(value as u8)
    }

    pub(crate) fn byte(&mut self, byte: u8) -> &mut Self {
        self.bytes.push(byte);
        self
    }

    pub(crate) fn relation(&mut self, relation: Relation) -> &mut Self {
        self.count(RELATIONS.iter().position(|&known| known == relation).unwrap_or_default())
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        self.count(text.len()).bytes.extend(text.as_bytes());
        self
    }

    pub(crate) fn rational(&mut self, value: &Rational) -> &mut Self {
        match value.as_f64() {
            Some(float) => self.float(float),
            None => {
                self.bytes.extend(FRACTION.to_le_bytes());
                self.text(&value.to_string())
            }
        }
    }

    fn float(&mut self, value: f64) -> &mut Self {
        if f64::from(value as f32) == value {
            self.bytes.extend((value as f32).to_le_bytes());
        } else {
            self.bytes.extend(DOUBLE.to_le_bytes());
            self.bytes.extend(value.to_le_bytes());
        }
        self
    }

    fn rationals(&mut self, multipliers: &[(usize, Rational)]) -> &mut Self {
        self.count(multipliers.len());
        for (variable, multiplier) in multipliers {
            self.count(*variable).rational(multiplier);
        }
        self
    }

    fn floats(&mut self, multipliers: &[(Subject, f64)]) {
        let are_short = multipliers.iter().all(|item| short(item.1).is_some());
        self.count(2 * multipliers.len() + usize::from(are_short));
        let mut last = 0;
        for &(subject, multiplier) in multipliers {
            let key = 3 * subject.variable as i64 + i64::from(subject.part);
            self.count(zigzag(key - std::mem::replace(&mut last, key)));
            match short(multiplier) {
                Some(bits) if are_short => self.bytes.extend(bits.to_le_bytes()),
                _ => _ = self.float(multiplier),
            }
        }
    }
}
