//! The parser's state, and its moves over tokens.

use std::collections::HashMap;

use super::lexer::{KEYWORDS, Kind, Lexer, Token};
use super::scope::Scopes;
use super::task::OpenTask;
use super::tree::{Block, File, Slot};
use crate::error::{Fault, Result};
use crate::limits;
use crate::source::Span;

pub(crate) fn parse(text: &str) -> Result<File> {
    let start = Span::new(0, 0);
    let mut parser = Parser {
        text,
        lexer: Lexer::new(text),
        token: Token { kind: Kind::Newline, span: start },
        previous: start,
        tokens: 0,
        enclosures: Vec::new(),
        depth: 0,
        scopes: Scopes::new(),
        barrier: None,
        assignments: Vec::new(),
        mentions: None,
        task: None,
        task_names: HashMap::new(),
        warnings: Vec::new(),
        nested_lists: Vec::new(),
    };
    let statements = parser.statements(Parser::file_statement)?;
    if parser.token.kind != Kind::End {
        return Err(Fault::new(parser.token.span, "this `}` closes nothing"));
    }
    Ok(File {
        body: Block { statements, span: start },
        names: parser.scopes.visible_since(0),
        slots: parser.scopes.leave_frame().slots,
        warnings: parser.warnings,
        nested_lists: parser.nested_lists,
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Enclosure {
    Parentheses,
    Matrix,
    Index,
    Braces,
}

impl Enclosure {
    fn symbols(self) -> (&'static str, &'static str) {
        match self {
            Self::Parentheses => ("(", ")"),
            Self::Matrix | Self::Index => ("[", "]"),
            Self::Braces => ("{", "}"),
        }
    }
}

/// Code that must have no effect outside itself: a function, or a condition.
#[derive(Clone, Copy)]
pub(super) struct Barrier {
    /// Bindings before this position lie outside.
    pub(super) mark: usize,
    pub(super) is_function: bool,
}

pub(super) struct Parser<'a> {
    pub(super) text: &'a str,
    lexer: Lexer<'a>,
    pub(super) token: Token,
    /// The last token taken.
    pub(super) previous: Span,
    pub(super) tokens: usize,
    enclosures: Vec<(Enclosure, Span)>,
    depth: usize,
    pub(super) scopes: Scopes<'a>,
    pub(super) barrier: Option<Barrier>,
    /// Assignments that an enclosing `if` has yet to merge: the binding, its slot and its name.
    pub(super) assignments: Vec<(usize, Slot, Span)>,
    /// While an assertion is read: the bindings that it mentions.
    pub(super) mentions: Option<Vec<(usize, Span)>>,
    pub(super) task: Option<OpenTask>,
    pub(super) task_names: HashMap<&'a str, Span>,
    pub(super) warnings: Vec<Fault>,
    pub(super) nested_lists: Vec<Span>,
}

impl<'a> Parser<'a> {
    pub(super) fn enclosure(&self) -> Option<Enclosure> {
        self.enclosures.last().map(|&(enclosure, _)| enclosure)
    }

    /// Takes the current token, and returns its span.
    pub(super) fn advance(&mut self) -> Result<Span> {
        self.previous = self.token.span;
        let lines_matter = matches!(self.enclosure(), None | Some(Enclosure::Braces));
        self.token = self.lexer.next_token()?;
        while self.token.kind == Kind::Newline && !lines_matter {
            self.token = self.lexer.next_token()?;
        }
        self.tokens += usize::from(self.token.kind != Kind::Newline);
        if self.tokens > limits::TOKENS {
            let message = format!("the file has more than {} tokens", limits::TOKENS);
            return Err(Fault::new(self.token.span, message)
                .help("keep large matrices in `csv(\"file\")`, and networks in `onnx(\"file\")`"));
        }
        Ok(self.previous)
    }

    /// The tokens after the current one, up to the first that is faulty.
    pub(super) fn ahead(&self) -> impl Iterator<Item = Kind> + use<'a> {
        let mut lexer = self.lexer.clone();
        std::iter::from_fn(move || lexer.next_token().ok())
            .map(|token| token.kind)
            .take_while(|&kind| kind != Kind::End)
    }

    pub(super) fn at(&self, symbol: &str) -> bool {
        matches!(self.token.kind, Kind::Symbol(found) if found == symbol)
    }

    pub(super) fn take(&mut self, symbol: &str) -> Result<bool> {
        let found = self.at(symbol);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub(super) fn expect(&mut self, symbol: &str, example: &str) -> Result<Span> {
        if !self.at(symbol) {
            return Err(self.expected(&format!("`{symbol}`")).help(format!("write `{example}`")));
        }
        self.advance()
    }

    pub(super) fn name(&mut self) -> Result<Span> {
        match self.token.kind {
            Kind::Name => self.advance(),
            Kind::Symbol(word) if KEYWORDS.contains(&word) => {
                Err(Fault::new(self.token.span, format!("`{word}` is a reserved word")).help("choose another name"))
            }
            _ => Err(self.expected("a name")),
        }
    }

    /// Skips line breaks if `symbol` follows them. It must be one that cannot begin a statement.
    pub(super) fn join_lines_before(&mut self, symbol: &'static str) -> Result<()> {
        if self.token.kind == Kind::Newline
            && self.ahead().find(|&kind| kind != Kind::Newline) == Some(Kind::Symbol(symbol))
        {
            while self.token.kind == Kind::Newline {
                self.advance()?;
            }
        }
        Ok(())
    }

    pub(super) fn space_before(&self) -> bool {
        self.previous.end < self.token.span.start
    }

    pub(super) fn space_after(&self) -> bool {
        self.text[self.token.span.end as usize..].starts_with(char::is_whitespace)
    }

    pub(super) fn starts_line(&self) -> bool {
        self.text[self.previous.end as usize..self.token.span.start as usize].contains('\n')
    }

    pub(super) fn expected(&self, wanted: &str) -> Fault {
        let found = match (self.token.kind, self.enclosures.last()) {
            (Kind::End, Some(&(enclosure, opener))) => return unclosed(enclosure, opener),
            (Kind::End, None) => "the end of the file".to_owned(),
            (Kind::Newline, _) => "the end of the line".to_owned(),
            // Line breaks were skipped up to what looks like the next statement.
            (
                Kind::Symbol("let" | "fn" | "for" | "var" | "require" | "assert" | "objective" | "}"),
                Some(&(enclosure, opener)),
            ) if enclosure != Enclosure::Braces => return unclosed(enclosure, opener),
            _ => format!("`{}`", self.token.span.quote(self.text)),
        };
        let help = self.at("=").then(|| "to compare, write `==`".to_owned());
        Fault::new(self.token.span, format!("expected {wanted}, found {found}")).maybe_help(help)
    }

    /// Reads `inside` between a pair of brackets, and returns it with the span of the whole.
    pub(super) fn enclosed<T>(
        &mut self,
        enclosure: Enclosure,
        inside: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Span)> {
        let (open, close) = enclosure.symbols();
        if !self.at(open) {
            return Err(self.expected(&format!("`{open}`")));
        }
        self.enclosures.push((enclosure, self.token.span));
        let opener = self.advance()?;
        let value = self.nested(inside)?;
        if !self.at(close) {
            return Err(self.expected(&format!("`{close}`")));
        }
        self.enclosures.pop();
        Ok((value, opener.to(self.advance()?)))
    }

    /// Every cycle of calls in the parser passes through here, which bounds its stack.
    pub(super) fn nested<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::NESTING {
            let message = format!("this is nested more than {} deep", limits::NESTING);
            return Err(Fault::new(self.previous, message).help("name the inner parts with `let`"));
        }
        self.depth += 1;
        let value = inside(self);
        self.depth -= 1;
        value
    }

    /// Reads code that may not assign to outer names, nor hold `require` and its like.
    pub(super) fn sealed<T>(&mut self, is_function: bool, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.barrier.replace(Barrier { mark: self.scopes.mark(), is_function });
        let value = inside(self);
        self.barrier = outer;
        value
    }

    /// Items separated by commas, up to `close`, which is not taken.
    pub(super) fn list<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::with_capacity(1);
        while !self.at(close) {
            items.push(item(self)?);
            if !self.take(",")? && !self.at(close) {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }
}

fn unclosed(enclosure: Enclosure, opener: Span) -> Fault {
    let (open, close) = enclosure.symbols();
    Fault::new(opener, format!("this `{open}` is never closed")).help(format!("add a `{close}`"))
}
