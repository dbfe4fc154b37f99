//! Boolean structure, read without recursion and with negations pushed into the comparisons.

use amn_core::Relation;
use amn_io::{Error, Place};

use super::arithmetic::{ArithmeticParser, too_deep};
use super::lexer::{Lexer, Token};
use super::scope::Scope;
use crate::assertions::{Assertions, Linear, Term};
use crate::limits::MAX_NESTING;

#[derive(Default)]
pub(super) struct AssertionParser {
    assertions: Assertions,
    open: Vec<Group>,
    arithmetic: ArithmeticParser,
    left: Linear,
    right: Linear,
    terms: Vec<Term>,
}

/// An open bracket whose operands are conditions.
struct Group {
    connective: Connective,
    place: Place,
    /// Whether it stands under an even number of negations.
    is_positive: bool,
    /// Whether it is a conjunction once negations are pushed through it.
    all: bool,
    operands: usize,
    /// How many values it has put on the stack. A group inside one of its own kind hands them on.
    values: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Connective {
    Assert,
    AndOr,
    Not,
    Implies,
}

impl Connective {
    fn arity(self) -> Option<usize> {
        match self {
            Self::Assert | Self::Not => Some(1),
            Self::Implies => Some(2),
            Self::AndOr => None,
        }
    }
}

impl Group {
    fn new(connective: Connective, place: Place, is_positive: bool, all: bool) -> Self {
        Self { connective, place, is_positive, all, operands: 0, values: 0 }
    }

    fn next_is_positive(&self) -> bool {
        let negates = matches!((self.connective, self.operands), (Connective::Not, _) | (Connective::Implies, 0));
        self.is_positive != negates
    }

    /// Takes as its next operand the top `values` of the stack, joined as `all` says.
    fn absorb(&mut self, all: bool, values: usize, assertions: &mut Assertions) {
        self.operands += 1;
        if all == self.all {
            self.values += values;
        } else {
            assertions.join(all, values);
            self.values += 1;
        }
    }
}

impl AssertionParser {
    /// Reads the rest of an `assert`.
    pub(super) fn parse(&mut self, lexer: &mut Lexer<'_>, scope: &mut impl Scope) -> Result<(), Error> {
        let mut group = Group::new(Connective::Assert, lexer.place(), true, true);
        loop {
            let is_positive = group.next_is_positive();
            let arity = group.connective.arity();
            match lexer.next()? {
                Token::End => return Err(Error::new("the file ends before this bracket is closed").at(group.place)),
                // An empty `or` would be false and prove anything; it is more likely a failed export.
                Token::Close if group.operands >= arity.unwrap_or(1) => {
                    let Some(outer) = self.open.pop() else { return Ok(()) };
                    let inner = std::mem::replace(&mut group, outer);
                    group.absorb(inner.all, inner.values, &mut self.assertions);
                }
                found if arity == Some(group.operands) => {
                    let expected = format!("`)` to close the bracket at {}", group.place);
                    return Err(lexer.unexpected(&expected, found));
                }
                Token::Word(truth @ ("true" | "false")) => {
                    self.arithmetic.headroom.add_group()?;
                    group.absorb((truth == "true") == is_positive, 0, &mut self.assertions);
                }
                Token::Open => {
                    let operator = lexer.word("a comparison, `and` or `or`")?;
                    let (connective, all) = match operator {
                        "and" => (Connective::AndOr, is_positive),
                        "or" => (Connective::AndOr, !is_positive),
                        "=>" => (Connective::Implies, !is_positive),
                        "not" => (Connective::Not, group.all),
                        _ => {
                            let values = self.comparisons(operator, is_positive, lexer, scope)?;
                            group.absorb(is_positive, values, &mut self.assertions);
                            continue;
                        }
                    };
                    if self.open.len() == MAX_NESTING {
                        return Err(too_deep(lexer));
                    }
                    self.arithmetic.headroom.add_group()?;
                    let inner = Group::new(connective, lexer.place(), is_positive, all);
                    self.open.push(std::mem::replace(&mut group, inner));
                }
                found => return Err(lexer.unexpected("a condition such as `(<= x 1)`", found)),
            }
        }
    }

    pub(super) fn finish(mut self) -> Assertions {
        self.assertions.derived = self.arithmetic.derived;
        self.assertions
    }

    /// Pushes a value for each neighbouring pair of operands, and returns how many.
    fn comparisons(
        &mut self,
        operator: &str,
        is_positive: bool,
        lexer: &mut Lexer<'_>,
        scope: &mut impl Scope,
    ) -> Result<usize, Error> {
        let (relations, all): (&[Relation], bool) = match operator {
            "<=" => (&[Relation::Le], true),
            "<" => (&[Relation::Lt], true),
            ">=" => (&[Relation::Ge], true),
            ">" => (&[Relation::Gt], true),
            "=" | "==" => (&[Relation::Le, Relation::Ge], true),
            "!=" | "distinct" => (&[Relation::Lt, Relation::Gt], false),
            "assert" => return Err(lexer.error("this `assert` is inside another; a `)` is missing before it")),
            _ => {
                let expected = "`and`, `or`, `not`, `=>`, `<=`, `<`, `>=`, `>`, `==` or `!=`";
                return Err(lexer.unexpected(expected, Token::Word(operator)));
            }
        };
        self.arithmetic.parse(lexer.next()?, lexer, scope, &mut self.left)?;
        let mut pairs = 0;
        loop {
            match lexer.next()? {
                Token::Close if pairs > 0 => return Ok(pairs),
                found if pairs > 0 && !all => return Err(lexer.unexpected("`)` after two operands", found)),
                token => self.arithmetic.parse(token, lexer, scope, &mut self.right)?,
            }
            for &relation in relations {
                self.arithmetic.headroom.add_comparison(self.left.terms.len() + self.right.terms.len())?;
                self.terms.extend_from_slice(&self.left.terms);
                self.terms.extend(self.right.terms.iter().map(|(entry, factor)| (*entry, -factor)));
                let (left, right) = (&self.left.constant, &self.right.constant);
                let bound = if left.is_zero() { right.clone() } else { right - left };
                let relation = if is_positive { relation } else { relation.negated() };
                self.assertions.compare(&mut self.terms, relation, bound);
            }
            self.assertions.join(all == is_positive, relations.len());
            std::mem::swap(&mut self.left, &mut self.right);
            pairs += 1;
        }
    }
}
