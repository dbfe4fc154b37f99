//! The steps of a refutation, and how they are read.

use amn_core::Rational;

use super::Fault;
use super::circuit::{Circuit, Curved, HalfLine, Kind};
use super::curved::Slopes;
use super::exact::WeightedPlane;
use super::pass::Item;
use super::state::{Fact, Lemma, Subject};
use crate::decode::{Checked, Decoder};
use crate::enclosure::Interval;
use crate::format::{MAX_LIST, RELATIONS, literal, step};

/// A block ends after this many steps or bytes. It is long enough to be worth waking a thread for.
const BLOCK_STEPS: usize = 3072;
const BLOCK_BYTES: u64 = 1 << 17;

pub(super) enum Step {
    /// First the fact, then its negation.
    Branch(Box<Fact>),
    /// First no fact of the lemma, then the lemma under this name.
    Lemma(usize, Lemma),
    Propagate(usize),
    Deduce(usize),
    /// A claim by interval arithmetic.
    Row(Subject, Interval),
    /// A claim by a backward pass.
    Bound(Subject, Interval, Box<[Item]>),
    /// The slopes of the planes below and above a curved unit.
    Relax(usize, Curved, Box<[Slopes; 2]>),
    /// The slopes of the lines below and above a gate.
    RelaxGate(usize, [f64; 2]),
    Leaf(Leaf),
}

/// Why a branch has no solution.
pub(super) enum Leaf {
    Evident,
    OffGraph(usize),
    Exact { multipliers: Box<[(usize, Rational)]>, planes: Box<[WeightedPlane]>, through: bool },
    Evaluate,
    Rounded(Box<[Item]>),
}

/// A step, and where in the certificate it ends.
pub(super) struct Placed {
    pub(super) step: Step,
    pub(super) offset: u64,
}

pub(super) type Block = Vec<Placed>;

pub(super) struct Reader<'a, 'source> {
    circuit: &'a Circuit,
    decoder: &'a mut Decoder<'source>,
    /// The sides that still need a leaf, the current one included.
    open_sides: u64,
    /// The code of the subject of the last packed claim.
    packed: usize,
    fault: Option<Fault>,
}

impl<'a, 'source> Reader<'a, 'source> {
    pub(super) fn new(circuit: &'a Circuit, decoder: &'a mut Decoder<'source>) -> Self {
        Self { circuit, decoder, open_sides: 1, packed: 0, fault: None }
    }

    /// Whether the tree is complete, or cannot be read further.
    pub(super) fn is_done(&self) -> bool {
        self.open_sides == 0 || self.fault.is_some()
    }

    /// Why the tree could not be read to its end.
    pub(super) fn take_fault(&mut self) -> Option<Fault> {
        self.fault.take()
    }

    /// The next steps; none once it is done.
    pub(super) fn block(&mut self) -> Block {
        let (mut block, end) = (Block::new(), self.decoder.offset() + BLOCK_BYTES);
        while !self.is_done() && block.len() < BLOCK_STEPS && self.decoder.offset() < end {
            match self.step() {
                Ok(step) => {
                    self.open_sides += u64::from(matches!(step, Step::Branch(_) | Step::Lemma(..)));
                    self.open_sides -= u64::from(matches!(step, Step::Leaf(_)));
                    block.push(Placed { step, offset: self.decoder.offset() });
                }
                Err(reason) => self.fault = Some(Fault { offset: self.decoder.offset(), reason }),
            }
        }
        block
    }

    fn step(&mut self) -> Checked<Step> {
        let code = self.decoder.byte()?;
        Ok(match code {
            step::SPLIT => {
                let subject = self.subject()?;
                let half_line = HalfLine::new(self.decoder.relation()?, self.decoder.rational()?);
                Step::Branch(Box::new(Fact::Bound(subject, half_line)))
            }
            step::ASSUME => Step::Branch(Box::new(Fact::Clause(self.clause()?, true))),
            step::LEMMA => Step::Lemma(self.decoder.below(usize::MAX)?, self.list(Self::literal)?.into()),
            step::PROPAGATE => Step::Propagate(self.decoder.below(usize::MAX)?),
            step::DEDUCE => Step::Deduce(self.clause()?),
            step::ROW => Step::Row(self.subject()?, self.interval()?),
            step::SUBSTITUTE => Step::Bound(self.subject()?, self.interval()?, Box::default()),
            step::PACKED_SUBSTITUTE.. => {
                self.packed = match code {
                    step::PACKED_SUBSTITUTE => self.decoder.below(usize::MAX >> 1)?,
                    _ => (self.packed + usize::from(code)).wrapping_sub(step::SAME_SUBJECT.into()),
                };
                Step::Bound(self.subject_of(self.packed)?, self.decoder.packed_interval()?, Box::default())
            }
            step::LOWER | step::PACKED_LOWER => {
                let (subject, lower) = (self.subject()?, self.decoder.float()?);
                Step::Bound(subject, Interval::new(lower, f64::INFINITY), self.items(code == step::PACKED_LOWER)?)
            }
            step::UPPER | step::PACKED_UPPER => {
                let (subject, upper) = (self.subject()?, self.decoder.float()?);
                Step::Bound(subject, Interval::new(f64::NEG_INFINITY, upper), self.items(code == step::PACKED_UPPER)?)
            }
            step::RELAX => self.relax()?,
            step::EVIDENT => Step::Leaf(Leaf::Evident),
            step::OFF_GRAPH => Step::Leaf(Leaf::OffGraph(self.variable()?)),
            step::EVALUATE => Step::Leaf(Leaf::Evaluate),
            step::EXACT | step::EXACT_THROUGH | step::EXACT_WITH_PLANES => {
                let multipliers = self.list(|reader| Ok((reader.variable()?, reader.decoder.rational()?)))?;
                let planes = if code == step::EXACT_WITH_PLANES { self.list(Self::plane)? } else { Box::default() };
                Step::Leaf(Leaf::Exact { multipliers, planes, through: code == step::EXACT_THROUGH })
            }
            step::REFUTE | step::PACKED_REFUTE => Step::Leaf(Leaf::Rounded(self.items(code == step::PACKED_REFUTE)?)),
            _ => return Err(format!("{code} is not a step that this amn knows")),
        })
    }

    fn relax(&mut self) -> Checked<Step> {
        let variable = self.variable()?;
        let unit = match self.circuit.kinds[variable] {
            Kind::Curved(unit) => unit,
            Kind::Gate(_) => return Ok(Step::RelaxGate(variable, [self.decoder.float()?, self.decoder.float()?])),
            Kind::Input | Kind::Linear | Kind::Relu => {
                return Err("a unit is relaxed that is neither curved nor a gate".into());
            }
        };
        let mut planes = [[0.0; 2]; 2];
        for slope in planes.iter_mut().flat_map(|slopes| &mut slopes[..unit.operands().count()]) {
            *slope = self.decoder.float()?;
        }
        Ok(Step::Relax(variable, unit, Box::new(planes)))
    }

    fn plane(&mut self) -> Checked<WeightedPlane> {
        let variable = self.variable()?;
        let Kind::Curved(unit) = self.circuit.kinds[variable] else {
            return Err("a plane is given to a unit that is neither smooth nor a product".into());
        };
        let sign = [1.0, -1.0][self.decoder.below(2)?];
        let slopes = [self.decoder.float()?, self.decoder.float()?];
        Ok(WeightedPlane { variable, unit, sign, slopes, weight: self.decoder.rational()? })
    }

    fn literal(&mut self) -> Checked<Fact> {
        Ok(match self.decoder.below(literal::TRUE + 1)? {
            code @ (literal::FALSE | literal::TRUE) => Fact::Clause(self.clause()?, code == literal::TRUE),
            code => Fact::Bound(self.subject()?, HalfLine::new(RELATIONS[code], self.decoder.rational()?)),
        })
    }

    fn items(&mut self, are_packed: bool) -> Checked<Box<[Item]>> {
        if !are_packed {
            return self.list(|reader| {
                let (code, number) = (reader.decoder.below(usize::MAX)?, reader.decoder.float()?);
                reader.item(reader.listed(code / 2)?, code % 2, number)
            });
        }
        let (head, mut key) = (self.decoder.below(2 * MAX_LIST)?, 0usize);
        let item = |_| {
            key = key.wrapping_add_signed(self.decoder.signed()? as isize);
            let number = if head % 2 == 1 { self.decoder.short()? } else { self.decoder.float()? };
            self.item(self.listed(key / 3)?, key % 3, number)
        };
        (0..head / 2).map(item).collect()
    }

    /// Part 0 of a variable is its value, part 1 its form or first operand, and part 2 its second operand.
    fn item(&self, variable: usize, part: usize, number: f64) -> Checked<Item> {
        match (part, &self.circuit.kinds[variable]) {
            (0, _) | (1, Kind::Input | Kind::Linear) => Ok(Item::Price { variable, price: number }),
            (1, Kind::Relu | Kind::Gate(_) | Kind::Curved(_))
            | (2, Kind::Gate(_) | Kind::Curved(Curved::Product(..))) => {
                Ok(Item::Multiplier { variable, operand: part - 1, mu: number })
            }
            _ => Err("a multiplier is given to an operand that the unit does not have".into()),
        }
    }

    fn interval(&mut self) -> Checked<Interval> {
        Ok(Interval::new(self.decoder.float()?, self.decoder.float()?))
    }

    fn clause(&mut self) -> Checked<usize> {
        self.decoder.below(self.circuit.clauses.len())
    }

    fn listed(&self, place: usize) -> Checked<usize> {
        self.circuit.listed.get(place).copied().ok_or_else(|| "a step names a variable that this query lacks".into())
    }

    fn variable(&mut self) -> Checked<usize> {
        let place = self.decoder.below(usize::MAX)?;
        self.listed(place)
    }

    fn subject(&mut self) -> Checked<Subject> {
        let code = self.decoder.below(usize::MAX)?;
        self.subject_of(code)
    }

    fn subject_of(&self, code: usize) -> Checked<Subject> {
        Ok(Subject::new(self.circuit, self.listed(code / 2)?, code % 2 == 1))
    }

    /// Memory grows only with the items that are really there.
    fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Checked<T>) -> Checked<Box<[T]>> {
        (0..self.decoder.below(MAX_LIST)?).map(|_| read(self)).collect()
    }
}
