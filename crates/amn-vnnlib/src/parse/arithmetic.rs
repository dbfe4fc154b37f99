//! Linear expressions, read in time proportional to their length however they nest.

use amn_core::Rational;
use amn_io::{Error, Place, excerpt};

use super::headroom::Headroom;
use super::lexer::{Lexer, Token};
use super::scope::Scope;
use crate::assertions::{Entry, Term};
use crate::limits::{MAX_NESTING, MAX_NUMBER_BITS};

/// A sum of terms and a constant.
#[derive(Default)]
pub(super) struct Linear {
    pub terms: Vec<Term>,
    pub constant: Rational,
}

/// Scaling a sum only changes the factor at its root; factors reach the leaves in one last pass.
#[derive(Default)]
pub(super) struct ArithmeticParser {
    /// A tree in which each node comes before its parent.
    nodes: Vec<Node>,
    open: Vec<Operation>,
    pub headroom: Headroom,
}

struct Node {
    factor: Rational,
    parent: Option<usize>,
    entry: Option<Entry>,
}

/// A constant, plus the sum under a node unless no variable is involved.
struct Value {
    constant: Rational,
    root: Option<usize>,
}

struct Operation {
    operator: u8,
    place: Place,
    operands: usize,
    so_far: Option<Value>,
}

impl ArithmeticParser {
    /// Reads the expression that starts with `token` into `linear`.
    pub(super) fn parse<'a>(
        &mut self,
        mut token: Token<'a>,
        lexer: &mut Lexer<'a>,
        scope: &mut impl Scope,
        linear: &mut Linear,
    ) -> Result<(), Error> {
        loop {
            if let Some(value) = self.step(token, lexer, scope)? {
                let Some(mut operation) = self.open.pop() else { return self.finish(value, linear, lexer.place()) };
                operation.operands += 1;
                operation.so_far = Some(match operation.so_far.take() {
                    Some(left) => self.apply(&operation, left, value)?,
                    None => value,
                });
                self.open.push(operation);
            }
            token = lexer.next()?;
        }
    }

    /// The value that `token` completes, if it does not open an operation.
    fn step(
        &mut self,
        token: Token<'_>,
        lexer: &mut Lexer<'_>,
        scope: &mut impl Scope,
    ) -> Result<Option<Value>, Error> {
        const OPERAND: &str = "a number, a variable or `(`";
        const OPERATOR: &str = "`+`, `-`, `*` or `/`";
        Ok(Some(match token {
            Token::Word(word) if is_numeral(word) => Value { constant: number(word, lexer)?, root: None },
            Token::Word("-") => return Err(lexer.error("a negation needs brackets, as in `(- x)`")),
            Token::Word(name) => {
                let entry = Some(scope.entry(name, lexer)?);
                Value { constant: Rational::ZERO, root: Some(self.push(entry)?) }
            }
            Token::Open if self.open.len() == MAX_NESTING => return Err(too_deep(lexer)),
            Token::Open => match lexer.word(OPERATOR)? {
                operator @ ("+" | "-" | "*" | "/") => {
                    let operator = operator.as_bytes()[0];
                    self.open.push(Operation { operator, place: lexer.place(), operands: 0, so_far: None });
                    return Ok(None);
                }
                word if is_numeral(word) => {
                    let constant = number(word, lexer)?;
                    lexer.close()?;
                    Value { constant, root: None }
                }
                other => return Err(lexer.unexpected(OPERATOR, Token::Word(other))),
            },
            Token::Close => match self.open.pop() {
                Some(Operation { operator: b'-', operands: 1, so_far: Some(value), place }) => {
                    self.scale(value, &-Rational::ONE, place)?
                }
                Some(Operation { operator: b'/', operands: 1, .. } | Operation { so_far: None, .. }) | None => {
                    return Err(lexer.unexpected(OPERAND, token));
                }
                Some(Operation { so_far: Some(value), .. }) => value,
            },
            Token::Quoted(_) | Token::End => return Err(lexer.unexpected(OPERAND, token)),
        }))
    }

    fn apply(&mut self, operation: &Operation, left: Value, right: Value) -> Result<Value, Error> {
        let place = operation.place;
        let refuse = |message: &str| Error::new(message).at(place);
        match (operation.operator, left.root, right.root) {
            (b'+', ..) => self.add(left, right, place),
            (b'-', ..) => self.scale(right, &-Rational::ONE, place).and_then(|right| self.add(left, right, place)),
            (b'*', _, None) => self.scale(left, &right.constant, place),
            (b'*', None, _) => self.scale(right, &left.constant, place),
            (b'*', ..) => Err(refuse("this multiplies two variables; only linear arithmetic is supported")),
            (_, _, Some(_)) => Err(refuse("this divides by a variable; only linear arithmetic is supported")),
            _ => {
                let inverse =
                    Rational::ONE.checked_div(&right.constant).ok_or_else(|| refuse("this divides by zero"))?;
                self.scale(left, &inverse, place)
            }
        }
    }

    fn add(&mut self, left: Value, right: Value, place: Place) -> Result<Value, Error> {
        let root = match (left.root, right.root) {
            (Some(left), Some(right)) => {
                let sum = Some(self.push(None)?);
                (self.nodes[left].parent, self.nodes[right].parent) = (sum, sum);
                sum
            }
            (left, right) => left.or(right),
        };
        Ok(Value { constant: within_limit(left.constant + right.constant, place)?, root })
    }

    fn scale(&mut self, value: Value, factor: &Rational, place: Place) -> Result<Value, Error> {
        if let Some(root) = value.root {
            self.nodes[root].factor = within_limit(&self.nodes[root].factor * factor, place)?;
            self.headroom.add_number(&self.nodes[root].factor)?;
        }
        Ok(Value { constant: within_limit(value.constant * factor, place)?, root: value.root })
    }

    fn push(&mut self, entry: Option<Entry>) -> Result<usize, Error> {
        if self.nodes.len() == self.nodes.capacity() {
            self.headroom.add(size_of_val(&self.nodes[..]))?;
        }
        self.nodes.push(Node { factor: Rational::ONE, parent: None, entry });
        Ok(self.nodes.len() - 1)
    }

    fn finish(&mut self, value: Value, linear: &mut Linear, place: Place) -> Result<(), Error> {
        for index in (0..self.nodes.len()).rev() {
            if let Some(parent) = self.nodes[index].parent {
                self.nodes[index].factor = within_limit(&self.nodes[index].factor * &self.nodes[parent].factor, place)?;
                self.headroom.add_number(&self.nodes[index].factor)?;
            }
        }
        self.headroom.add_number(&value.constant)?;
        linear.terms.clear();
        linear.terms.extend(self.nodes.drain(..).filter_map(|node| Some((node.entry?, node.factor))));
        linear.constant = value.constant;
        Ok(())
    }
}

fn is_numeral(word: &str) -> bool {
    matches!(word.as_bytes(), [b'0'..=b'9' | b'.', ..] | [b'-' | b'+', b'0'..=b'9' | b'.', ..])
}

fn number(word: &str, lexer: &Lexer<'_>) -> Result<Rational, Error> {
    if word.len() > MAX_NUMBER_BITS {
        return Err(too_long(lexer.place()));
    }
    let value = word.parse().map_err(|_| {
        let advice =
            if word.contains(',') { "write a decimal point, and no commas" } else { "write a decimal such as -1.5e-3" };
        lexer.error(format!("{} is not a number in range: {advice}", excerpt(word)))
    })?;
    within_limit(value, lexer.place())
}

fn within_limit(value: Rational, place: Place) -> Result<Rational, Error> {
    if value.as_f64().is_some() || value.bits() <= MAX_NUMBER_BITS { Ok(value) } else { Err(too_long(place)) }
}

fn too_long(place: Place) -> Error {
    Error::new(format!("this number is past the limit of {MAX_NUMBER_BITS} bits")).at(place)
}

pub(super) fn too_deep(lexer: &Lexer<'_>) -> Error {
    lexer.error(format!("the brackets are nested past the limit of {MAX_NESTING} levels"))
}
