//! Arithmetic, read in time proportional to its length however it nests.

use amn_core::{Function, Rational};
use amn_io::{Error, Place, excerpt};

use super::headroom::Headroom;
use super::lexer::{Lexer, Token};
use super::scope::Scope;
use crate::assertions::{Derived, Entry, Linear};
use crate::limits::{MAX_EXPONENT, MAX_NESTING, MAX_NUMBER_BITS};

/// The functions of one operand, which go by the names that they print as.
const FUNCTIONS: [Function; 10] = {
    use Function::{Atan, Cos, Erf, Exp, Log, Sigmoid, Sin, Sqrt, Tan, Tanh};
    [Sin, Cos, Tan, Atan, Exp, Log, Sqrt, Tanh, Sigmoid, Erf]
};

/// About what the nodes of one derived value take in a query.
const DERIVED_BYTES: usize = 2048;

/// Scaling a sum only changes the factor at its root; factors reach the leaves in one last pass.
#[derive(Default)]
pub(super) struct ArithmeticParser {
    /// A tree in which each node comes before its parent.
    nodes: Vec<Node>,
    open: Vec<Operation>,
    pub headroom: Headroom,
    /// The values that are not linear. Each is a leaf of the tree.
    pub derived: Vec<Derived>,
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
    /// The nodes under the root are all those from this one on.
    start: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Function(Function),
}

impl Operator {
    fn named(word: &str) -> Option<Self> {
        Some(match word {
            "+" => Self::Add,
            "-" => Self::Subtract,
            "*" => Self::Multiply,
            "/" => Self::Divide,
            "^" => Self::Power,
            _ => Self::Function(FUNCTIONS.into_iter().find(|function| function.to_string() == word)?),
        })
    }
}

struct Operation {
    operator: Operator,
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
                let Some(mut operation) = self.open.pop() else { return self.collect(value, linear, lexer.place()) };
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
        const OPERATOR: &str = "`+`, `-`, `*`, `/`, `^` or a function such as `sin`";
        Ok(Some(match token {
            Token::Word(word) if is_numeral(word) => self.constant(number(word, lexer)?),
            Token::Word("-") => return Err(lexer.error("a negation needs brackets, as in `(- x)`")),
            Token::Word(name) => match scope.entry(name, lexer) {
                Ok(entry) => self.leaf(entry)?,
                Err(_) if name == "pi" => {
                    let quarter = self.function(Function::Atan, self.constant(Rational::ONE), lexer.place())?;
                    self.scale(quarter, &Rational::from(4), lexer.place())?
                }
                Err(error) => return Err(error),
            },
            Token::Open if self.open.len() == MAX_NESTING => return Err(too_deep(lexer)),
            Token::Open => match lexer.word(OPERATOR)? {
                word if is_numeral(word) => {
                    let constant = number(word, lexer)?;
                    lexer.close()?;
                    self.constant(constant)
                }
                word => {
                    let operator =
                        Operator::named(word).ok_or_else(|| lexer.unexpected(OPERATOR, Token::Word(word)))?;
                    self.open.push(Operation { operator, place: lexer.place(), operands: 0, so_far: None });
                    return Ok(None);
                }
            },
            Token::Close => {
                let Some(Operation { operator, operands, so_far: Some(value), place }) = self.open.pop() else {
                    return Err(lexer.unexpected(OPERAND, token));
                };
                match (operator, operands) {
                    (Operator::Subtract, 1) => self.scale(value, &-Rational::ONE, place)?,
                    (Operator::Function(function), _) => self.function(function, value, place)?,
                    (Operator::Divide | Operator::Power, 1) => return Err(lexer.unexpected(OPERAND, token)),
                    _ => value,
                }
            }
            Token::Quoted(_) | Token::End => return Err(lexer.unexpected(OPERAND, token)),
        }))
    }

    fn apply(&mut self, operation: &Operation, left: Value, right: Value) -> Result<Value, Error> {
        let place = operation.place;
        let refuse = |message: &str| Error::new(message).at(place);
        match operation.operator {
            Operator::Add => self.add(left, right, place),
            Operator::Subtract => {
                let right = self.scale(right, &-Rational::ONE, place)?;
                self.add(left, right, place)
            }
            Operator::Multiply => self.multiply(left, right, place),
            Operator::Divide => {
                let inverse = self.invert(right, place)?;
                self.multiply(left, inverse, place)
            }
            Operator::Power if operation.operands > 2 => Err(refuse("`^` takes two operands")),
            Operator::Power => {
                let exponent = right
                    .constant
                    .to_i64()
                    .filter(|whole| right.root.is_none() && whole.unsigned_abs() <= MAX_EXPONENT);
                let message = format!("an exponent must be a whole number, of size {MAX_EXPONENT} at most");
                self.power(left, exponent.ok_or_else(|| refuse(&message))?, place)
            }
            Operator::Function(function) => Err(refuse(&format!("`{function}` takes one operand"))),
        }
    }

    fn multiply(&mut self, left: Value, right: Value, place: Place) -> Result<Value, Error> {
        match (left.root, right.root) {
            (_, None) => return self.scale(left, &right.constant, place),
            (None, _) => return self.scale(right, &left.constant, place),
            _ => {}
        }
        let (mut second, mut first) = (Linear::default(), Linear::default());
        self.collect(right, &mut second, place)?;
        self.collect(left, &mut first, place)?;
        // With their factors set aside, `2x` and `x` make a square, which is bounded more tightly.
        let factor = take_factor(&mut first) * take_factor(&mut second);
        let product = match first == second {
            true => self.derive(Derived::Function(Function::Power(2), first))?,
            false => self.derive(Derived::Product(first, second))?,
        };
        self.scale(product, &factor, place)
    }

    fn invert(&mut self, value: Value, place: Place) -> Result<Value, Error> {
        if value.root.is_some() {
            return self.function(Function::Reciprocal, value, place);
        }
        let inverse = Rational::ONE.checked_div(&value.constant);
        Ok(self.constant(inverse.ok_or_else(|| Error::new("this divides by zero").at(place))?))
    }

    fn power(&mut self, base: Value, exponent: i64, place: Place) -> Result<Value, Error> {
        let base = if exponent < 0 { self.invert(base, place)? } else { base };
        match (exponent.unsigned_abs(), base.root) {
            (count, None) => {
                let power = (0..count).try_fold(Rational::ONE, |power, _| within_limit(power * &base.constant, place));
                Ok(self.constant(power?))
            }
            (0, _) => {
                let zero = self.scale(base, &Rational::ZERO, place)?;
                Ok(Value { constant: Rational::ONE, ..zero })
            }
            (1, _) => Ok(base),
            (count, _) => self.function(Function::Power(count as u32), base, place),
        }
    }

    fn function(&mut self, function: Function, operand: Value, place: Place) -> Result<Value, Error> {
        let mut linear = Linear::default();
        self.collect(operand, &mut linear, place)?;
        self.derive(Derived::Function(function, linear))
    }

    fn derive(&mut self, derived: Derived) -> Result<Value, Error> {
        self.headroom.add(DERIVED_BYTES)?;
        self.derived.push(derived);
        self.leaf(Entry::derived(self.derived.len() - 1))
    }

    fn constant(&self, constant: Rational) -> Value {
        Value { constant, root: None, start: self.nodes.len() }
    }

    fn leaf(&mut self, entry: Entry) -> Result<Value, Error> {
        let node = self.push(Some(entry))?;
        Ok(Value { constant: Rational::ZERO, root: Some(node), start: node })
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
        Ok(Value { constant: within_limit(left.constant + right.constant, place)?, root, start: left.start })
    }

    fn scale(&mut self, value: Value, factor: &Rational, place: Place) -> Result<Value, Error> {
        if let Some(root) = value.root {
            self.nodes[root].factor = within_limit(&self.nodes[root].factor * factor, place)?;
            self.headroom.add_number(&self.nodes[root].factor)?;
        }
        Ok(Value { constant: within_limit(&value.constant * factor, place)?, ..value })
    }

    fn push(&mut self, entry: Option<Entry>) -> Result<usize, Error> {
        if self.nodes.len() == self.nodes.capacity() {
            self.headroom.add(size_of_val(&self.nodes[..]))?;
        }
        self.nodes.push(Node { factor: Rational::ONE, parent: None, entry });
        Ok(self.nodes.len() - 1)
    }

    /// Takes the last value out of the tree, as a sum.
    fn collect(&mut self, value: Value, linear: &mut Linear, place: Place) -> Result<(), Error> {
        for index in (value.start..self.nodes.len()).rev() {
            if let Some(parent) = self.nodes[index].parent {
                self.nodes[index].factor = within_limit(&self.nodes[index].factor * &self.nodes[parent].factor, place)?;
                self.headroom.add_number(&self.nodes[index].factor)?;
            }
        }
        self.headroom.add_number(&value.constant)?;
        linear.terms.clear();
        linear.terms.extend(self.nodes.drain(value.start..).filter_map(|node| Some((node.entry?, node.factor))));
        linear.constant = value.constant;
        Ok(())
    }
}

/// Divides a multiple of one entry by its coefficient, and returns that. Any other sum has the factor 1.
fn take_factor(linear: &mut Linear) -> Rational {
    match &mut linear.terms[..] {
        [(_, factor)] if linear.constant.is_zero() => std::mem::replace(factor, Rational::ONE),
        _ => Rational::ONE,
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
