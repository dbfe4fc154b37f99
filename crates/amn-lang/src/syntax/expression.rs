//! Parses expressions, by precedence climbing.

use std::collections::HashSet;

use amn_core::Rational;

use super::lexer::{KEYWORDS, Kind};
use super::parser::{Enclosure, Parser};
use super::tree::{Choice, Form, Index, Level, Operator, Suffix, Term};
use crate::builtin::{self, Builtin};
use crate::error::{Fault, Result, suggest};
use crate::limits;
use crate::source::Span;

impl Parser<'_> {
    pub(super) fn term(&mut self) -> Result<Term> {
        self.term_at(Level::Implication)
    }

    /// An expression whose operators bind at least as tightly as `loosest`.
    fn term_at(&mut self, loosest: Level) -> Result<Term> {
        let mut left = self.prefixed(loosest)?;
        while let Some(level) = self.operator().map(Operator::level).filter(|&l| l >= loosest) {
            let mut rest = Vec::with_capacity(1);
            while let Some(operator) = self.operator().filter(|next| next.level() == level) {
                if level == Level::Sum {
                    self.refuse_detached_sign(left.span)?;
                }
                if level == Level::Power && !rest.is_empty() {
                    // MATLAB groups it from the left, and Python from the right.
                    return Err(Fault::new(self.token.span, "a power of a power is ambiguous")
                        .help("write `(a^b)^c` or `a^(b^c)`"));
                }
                self.advance()?;
                let operand = |parser: &mut Self| parser.term_at(level.tighter());
                // The right side of a connective is skipped when the left decides it.
                let is_connective = level <= Level::Conjunction;
                let right = if is_connective { self.sealed(false, operand) } else { operand(self) };
                rest.push((operator, right?));
            }
            let span = left.span.to(self.previous);
            left = Term { form: Form::Chain(Box::new(left), rest), span };
        }
        Ok(left)
    }

    pub(super) fn operator(&self) -> Option<Operator> {
        match self.token.kind {
            Kind::Symbol(symbol) => Operator::spelt(symbol),
            _ => None,
        }
    }

    /// MATLAB reads `[1 -2]` as two entries; we would read one.
    fn refuse_detached_sign(&self, left: Span) -> Result<()> {
        let in_brackets = matches!(self.enclosure(), Some(Enclosure::Matrix | Enclosure::Index));
        if !in_brackets || !self.space_before() || self.space_after() {
            return Ok(());
        }
        let before = left.to(self.previous).quote(self.text);
        let sign = if self.at("+") { "+" } else { "-" };
        let after = self.text[self.token.span.end as usize..].chars();
        let after: String = after.take_while(|&c| c.is_alphanumeric() || "._".contains(c)).take(20).collect();
        let after = if after.is_empty() { "…" } else { &after };
        let (separator, second) = if self.starts_line() { (";", "a new row") } else { (",", "two entries") };
        Err(Fault::new(self.token.span, format!("this `{sign}` is ambiguous inside `[ ]`")).help(format!(
            "write `{before}{separator} {sign}{after}` for {second}, or `{before} {sign} {after}` for one entry"
        )))
    }

    fn prefixed(&mut self, loosest: Level) -> Result<Term> {
        let start = self.token.span;
        let form = match self.token.kind {
            Kind::Symbol("not") if loosest > Level::Negation => {
                return Err(
                    Fault::new(start, "`not` binds more loosely than the operator before it").help("write `(not c)`")
                );
            }
            Kind::Symbol("not") => Form::Not(Box::new(self.operand_of_prefix(Level::Negation)?)),
            Kind::Symbol("+") => self.operand_of_prefix(loosest.max(Level::Sign))?.form,
            Kind::Symbol("-") => match self.operand_of_prefix(loosest.max(Level::Sign))? {
                Term { form: Form::Number(number), .. } => Form::Number(-number),
                operand => Form::Negate(Box::new(operand)),
            },
            _ => return self.suffixed(),
        };
        Ok(Term { form, span: start.to(self.previous) })
    }

    fn operand_of_prefix(&mut self, level: Level) -> Result<Term> {
        self.advance()?;
        self.nested(|parser| parser.term_at(level))
    }

    fn suffixed(&mut self) -> Result<Term> {
        let operand = self.operand()?;
        let mut suffixes = Vec::new();
        // In a matrix, `a (b)` and `a [b]` are two entries that lack their comma.
        while !(self.enclosure() == Some(Enclosure::Matrix) && self.space_before()) {
            let suffix = if self.at("(") {
                let arguments = |parser: &mut Self| parser.list(")", Self::term);
                Suffix::Call(self.enclosed(Enclosure::Parentheses, arguments)?.0)
            } else if self.at("[") {
                let indices = |parser: &mut Self| parser.list("]", Self::index);
                Suffix::Index(self.enclosed(Enclosure::Index, indices)?.0)
            } else if self.take("'")? {
                Suffix::Transpose
            } else {
                break;
            };
            suffixes.reserve_exact(usize::from(suffixes.is_empty()));
            suffixes.push((suffix, operand.span.to(self.previous)));
        }
        if suffixes.is_empty() {
            return Ok(operand);
        }
        let span = operand.span.to(self.previous);
        Ok(Term { form: Form::Postfix(Box::new(operand), suffixes), span })
    }

    fn index(&mut self) -> Result<Index> {
        let start = self.token.span;
        let from = if self.at("..") { None } else { Some(self.term()?) };
        match (from, self.take("..")?) {
            (Some(position), false) => Ok(Index::At(position)),
            (from, _) => {
                let to = if self.at(",") || self.at("]") { None } else { Some(self.term()?) };
                Ok(Index::Range(from, to, start.to(self.previous)))
            }
        }
    }

    fn operand(&mut self) -> Result<Term> {
        let span = self.token.span;
        let form = match self.token.kind {
            Kind::Number => Form::Number(self.number(span)?),
            Kind::Text => Form::Text(span),
            Kind::Name => self.resolve(span)?,
            Kind::Symbol("true") => Form::Truth(true),
            Kind::Symbol("false") => Form::Truth(false),
            Kind::Symbol("if") => return self.nested(Self::choice),
            Kind::Symbol("(") => {
                let (inner, span) = self.enclosed(Enclosure::Parentheses, Self::term)?;
                return Ok(Term { form: inner.form, span });
            }
            Kind::Symbol("[") => {
                let (rows, span) = self.enclosed(Enclosure::Matrix, Self::rows)?;
                let is_list = |entry: &Term| matches!(&entry.form, Form::Matrix(rows) if rows.len() == 1);
                if matches!(&rows[..], [row] if row.len() > 1 && row.iter().all(is_list)) {
                    self.nested_lists.push(span);
                }
                return Ok(Term { form: Form::Matrix(rows), span });
            }
            Kind::Symbol("'") => {
                return Err(self.expected("a value").help("a file name goes in double quotes"));
            }
            Kind::Newline => {
                return Err(self
                    .expected("a value")
                    .help("a line break ends the statement; to continue, put the expression in `( )`"));
            }
            _ => return Err(self.expected("a value")),
        };
        self.advance()?;
        Ok(Term { form, span })
    }

    fn resolve(&mut self, span: Span) -> Result<Form> {
        let name = span.of(self.text);
        if let Some(position) = self.scopes.find(name) {
            if let Some(mentions) = &mut self.mentions {
                mentions.push((position, span));
            }
            return Ok(Form::Name(self.scopes.slot(position)));
        }
        if let Some(builtin) = Builtin::named(name) {
            return Ok(Form::Builtin(builtin));
        }
        if name == "pi" {
            return Ok(Form::Pi);
        }
        if self.scopes.open_functions().any(|function| function.of(self.text) == name) {
            return Err(Fault::new(span, format!("`{}` cannot call itself", span.quote(self.text)))
                .help("there is no recursion: write a `for` loop with constant bounds"));
        }
        let known = self.scopes.names().chain(Builtin::names()).chain(KEYWORDS);
        let help = builtin::advice(name).map(String::from).or_else(|| suggest(name, known));
        Err(Fault::new(span, format!("unknown name `{}`", span.quote(self.text)))
            .help("define it with `let`, `fn` or `var` before this line; it lasts to the end of its block")
            .maybe_help(help))
    }

    fn rows(&mut self) -> Result<Vec<Vec<Term>>> {
        let mut rows = Vec::new();
        while !self.at("]") {
            let mut row = vec![self.term()?];
            while self.take(",")? && !self.at("]") && !self.at(";") {
                row.push(self.term()?);
            }
            if !self.take(";")? && !self.at("]") {
                return Err(self.missing_separator(row[row.len() - 1].span));
            }
            rows.push(row);
        }
        Ok(rows)
    }

    fn missing_separator(&self, entry: Span) -> Fault {
        let next = match self.token.kind {
            Kind::Number | Kind::Name => self.token.span.quote(self.text),
            Kind::Symbol(opener @ ("(" | "[" | "if")) => format!("{opener}…"),
            _ => return self.expected("`,`, `;` or `]`"),
        };
        let entry = entry.quote(self.text);
        let (message, help) = if self.starts_line() {
            let help = format!("a line break does not end a row: write `{entry};` before it");
            ("missing `;` between the rows of a matrix", help)
        } else {
            let help = format!("write `{entry}, {next}` in a row, or `{entry}; {next}` in a column");
            ("missing comma between the entries of a matrix", help)
        };
        Fault::new(self.previous.to(self.token.span), message).help(help)
    }

    fn choice(&mut self) -> Result<Term> {
        let start = self.token.span;
        let (mark, earlier) = (self.scopes.mark(), self.assignments.len());
        let (mut arms, mut otherwise) = (Vec::new(), None);
        while self.take("if")? {
            arms.push((self.sealed(false, Self::term)?, self.block()?));
            self.join_lines_before("else")?;
            if !self.take("else")? {
                break;
            }
            if !self.at("if") {
                otherwise = Some(self.block()?);
                break;
            }
        }
        let mut seen = HashSet::new();
        let mut outer = self.assignments.split_off(earlier);
        outer.retain(|&(position, ..)| position < mark && seen.insert(position));
        let assigned = outer.iter().map(|&(_, slot, name)| (slot, name)).collect();
        self.assignments.append(&mut outer);
        let form = Form::If(Box::new(Choice { arms, otherwise, assigned }));
        Ok(Term { form, span: start.to(self.previous) })
    }

    fn number(&mut self, span: Span) -> Result<Rational> {
        let written = span.of(self.text);
        let (digits, exponent) = written.split_once(['e', 'E']).unwrap_or((written, "0"));
        let power = exponent.parse::<i32>().map_or(usize::MAX, |power| power.unsigned_abs() as usize);
        if digits.len() > limits::DIGITS || power > limits::EXPONENT {
            let (digits, exponent) = (limits::DIGITS, limits::EXPONENT);
            let message = format!("a number may have {digits} digits, and an exponent of {exponent}");
            return Err(Fault::new(span, message));
        }
        // A long number takes the memory of many tokens.
        self.tokens += (digits.len() + power) / 64;
        written.parse().map_err(|error| Fault::new(span, format!("{error}")))
    }
}
