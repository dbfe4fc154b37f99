//! Exact numbers to and from SMT-LIB text.

use amn_core::{Error, Rational, Result};

/// Solvers write a value as `(- (/ 1 3))` or the like, so more depth than this is not a value.
const MAX_DEPTH: usize = 8;

/// The SMT-LIB term of sort `Real` that is exactly `value`.
///
/// ```
/// assert_eq!(amn_smt::numeral(&"-1/3".parse()?), "(- (/ 1.0 3.0))");
/// # Ok::<(), amn_core::Error>(())
/// ```
pub fn numeral(value: &Rational) -> String {
    let size = match value.is_integer() {
        true => format!("{}.0", digits(value.clone())),
        false => format!("(/ {}.0 {}.0)", digits(value.numerator()), digits(value.denominator())),
    };
    if value.is_negative() { format!("(- {size})") } else { size }
}

/// A number as the linear logics want a coefficient: a whole number, perhaps negated, perhaps over a positive one.
pub(crate) fn coefficient(value: &Rational) -> String {
    let size = digits(value.numerator());
    let numerator = if value.is_negative() { format!("(- {size})") } else { size };
    if value.is_integer() { numerator } else { format!("(/ {numerator} {})", digits(value.denominator())) }
}

/// The size of a whole number, which always has a finite decimal expansion.
fn digits(integer: Rational) -> String {
    integer.abs().to_decimal().unwrap_or_default()
}

/// The values in a solver's reply to `get-value` on real constants, in order.
///
/// A value that is not a rational number, such as an algebraic one, is an error.
///
/// ```
/// let values = amn_smt::parse_values("((x_0 (/ (- 1) 4)) (x_1 2.5))")?;
/// assert_eq!(values, ["-1/4".parse()?, "5/2".parse()?]);
/// # Ok::<(), amn_core::Error>(())
/// ```
pub fn parse_values(reply: &str) -> Result<Vec<Rational>> {
    let spaced = reply.replace('(', " ( ").replace(')', " ) ");
    pairs(&mut spaced.split_whitespace().peekable()).ok_or_else(|| {
        let start: String = reply.trim().chars().take(200).collect();
        Error::Solver(format!("the solver's reply is not a list of rational values: {start}"))
    })
}

type Tokens<'a> = std::iter::Peekable<std::str::SplitWhitespace<'a>>;

fn pairs(tokens: &mut Tokens) -> Option<Vec<Rational>> {
    let mut values = Vec::new();
    tokens.next_if_eq(&"(")?;
    while tokens.next_if_eq(&"(").is_some() {
        tokens.next()?;
        values.push(term(tokens, MAX_DEPTH)?);
        tokens.next_if_eq(&")")?;
    }
    (tokens.next()? == ")" && tokens.next().is_none()).then_some(values)
}

fn term(tokens: &mut Tokens, depth: usize) -> Option<Rational> {
    let first = tokens.next()?;
    if first != "(" {
        return first.parse().ok();
    }
    let depth = depth.checked_sub(1)?;
    let value = match tokens.next()? {
        "-" => -term(tokens, depth)?,
        "/" => term(tokens, depth)?.checked_div(&term(tokens, depth)?)?,
        _ => return None,
    };
    tokens.next_if_eq(&")").and(Some(value))
}
