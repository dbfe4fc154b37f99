//! Parses blocks and statements.

use std::collections::HashSet;
use std::sync::Arc;

use super::lexer::Kind;
use super::parser::{Enclosure, Parser};
use super::scope::Role;
use super::tree::{Action, Block, Declaration, Form, Function, Loop, Slot, Statement, Suffix, Term};
use crate::error::{Fault, Result, suggest};
use crate::source::Span;

const CONTINUATION: &str = "a line break ends the statement before; to continue it, put the whole expression in `( )`";

impl Parser<'_> {
    /// Statements up to a `}` or the end of the file.
    pub(super) fn statements(&mut self, mut action: impl FnMut(&mut Self) -> Result<Action>) -> Result<Vec<Statement>> {
        let mut statements = Vec::with_capacity(1);
        loop {
            while self.token.kind == Kind::Newline || self.at(";") {
                self.advance()?;
            }
            if self.token.kind == Kind::End || self.at("}") {
                return Ok(statements);
            }
            let start = self.token.span;
            if let Some(previous) = statements.last() {
                self.check_follows(previous)?;
            }
            statements.push(Statement { action: action(self)?, span: start.to(self.previous) });
            if !matches!(self.token.kind, Kind::Newline | Kind::End | Kind::Symbol(";" | "}")) {
                return Err(self.expected("the end of the statement"));
            }
        }
    }

    /// Catches a line that was meant to continue the one before.
    fn check_follows(&self, previous: &Statement) -> Result<()> {
        let indent = |span: Span| {
            let before = self.text[..span.start as usize].chars().rev();
            before.take_while(|&c| c == ' ' || c == '\t').count()
        };
        // `-y` may be a block's value. `- y`, indented further than the line before, is not.
        let hangs = || self.space_after() && indent(self.token.span) > indent(previous.span);
        if self.operator().is_none() || ((self.at("-") || self.at("+")) && !hangs()) {
            return Ok(());
        }
        let operator = self.token.span;
        Err(Fault::new(operator, format!("a statement cannot begin with `{}`", operator.of(self.text)))
            .help(CONTINUATION))
    }

    pub(super) fn block(&mut self) -> Result<Block> {
        let mark = self.scopes.mark();
        self.join_lines_before("{")?;
        let (statements, span) = self.enclosed(Enclosure::Braces, |parser| parser.statements(Self::statement))?;
        self.scopes.release(mark);
        Ok(Block { statements, span })
    }

    pub(super) fn statement(&mut self) -> Result<Action> {
        match self.token.kind {
            Kind::Symbol("let") => self.definition(),
            Kind::Symbol("fn") => self.function(),
            Kind::Symbol("for") => self.repetition(),
            Kind::Symbol(word @ ("var" | "require" | "assert" | "objective")) => self.task_line(word),
            Kind::Name if self.ahead().next() == Some(Kind::Symbol("=")) => {
                let name = self.advance()?;
                let slot = self.assignable(name)?;
                self.advance()?;
                Ok(Action::Store(slot, self.term()?))
            }
            _ => {
                self.refuse_foreign_statement()?;
                let term = self.term()?;
                if self.at("=") { self.part_assignment(term) } else { Ok(Action::Term(term)) }
            }
        }
    }

    /// Explains a statement that begins with a word of another language, or a misspelt one of ours.
    fn refuse_foreign_statement(&self) -> Result<()> {
        let word = self.token.span.of(self.text);
        if self.token.kind != Kind::Name || self.scopes.find(word).is_some() {
            return Ok(());
        }
        let help = match word {
            "function" | "def" => "write `fn f(x[2], u) = ...`",
            "return" => "the last line of a block is its value: leave out `return`",
            "end" | "endif" | "endfor" => "a block is written in `{ }`",
            "elseif" | "elif" => "write `} else if c {`",
            "while" => "a loop needs constant bounds: write `for i in 0..n { }`",
            "assume" | "constraint" | "subject" => "write `require c`",
            "const" => "write `let a = ...`",
            "variable" | "variables" => "write `var x[2], y`",
            _ if self.at_task() => {
                return Err(Fault::new(self.token.span, "a task cannot be inside a block")
                    .help("is a `}` missing before this line?"));
            }
            "minimize" | "maximize" => "write `objective e` in a `minimize` or `maximize` task",
            _ => return Ok(()),
        };
        Err(Fault::new(self.token.span, format!("`{word}` does not begin a statement")).help(help))
    }

    fn definition(&mut self) -> Result<Action> {
        self.advance()?;
        let name = self.name()?;
        let example = if self.at("(") { "fn f(x) = ..." } else { "let a = ..." };
        self.expect("=", example)?;
        let value = self.term()?;
        Ok(Action::Store(self.scopes.define(name.of(self.text), name, Role::Value), value))
    }

    fn part_assignment(&mut self, target: Term) -> Result<Action> {
        if let Form::Postfix(whole, mut suffixes) = target.form
            && matches!(whole.form, Form::Name(_))
            && let (Some((Suffix::Index(indices), _)), true) = (suffixes.pop(), suffixes.is_empty())
        {
            let slot = self.assignable(whole.span)?;
            self.advance()?;
            return Ok(Action::StorePart(slot, indices, self.term()?));
        }
        Err(Fault::new(target.span, "this cannot be assigned to")
            .help("write `a = e` or `a[i] = e` to assign, or `==` to compare"))
    }

    fn assignable(&mut self, span: Span) -> Result<Slot> {
        let name = span.quote(self.text);
        let refuse = |message: String, help: String| Err(Fault::new(span, message).help(help));
        let define = format!("write `let {name} = ...`");
        if self.enclosure().is_none() {
            return refuse("outside a block, a value is defined with `let`".to_owned(), define);
        }
        let Some(position) = self.scopes.find(span.of(self.text)) else {
            let nearest = suggest(span.of(self.text), self.scopes.names());
            let help = nearest.map_or(define.clone(), |nearest| format!("{nearest} To define it, {define}"));
            return refuse(format!("unknown name `{name}`"), help);
        };
        if let Some(barrier) = self.barrier.filter(|barrier| position < barrier.mark) {
            let place = if barrier.is_function { "function" } else { "condition" };
            let message = format!("a {place} cannot change `{name}`, which is defined outside it");
            return refuse(message, format!("{define} for a copy of its own"));
        }
        let binding = self.scopes.binding(position);
        if binding.role == Role::Counter {
            return refuse(format!("the loop counter `{name}` cannot be assigned to"), define);
        }
        if let Some(function) = binding.copied_by.take() {
            let in_scope = self.scopes.find(function.of(self.text));
            if in_scope.is_some_and(|found| self.scopes.binding(found).span == function) {
                let function = function.quote(self.text);
                let message = format!("`{function}` keeps the value that `{name}` had before this assignment");
                self.warnings.push(Fault::new(span, message));
            }
        }
        let slot = self.scopes.slot(position);
        self.assignments.push((position, slot, span));
        Ok(slot)
    }

    fn repetition(&mut self) -> Result<Action> {
        const EXAMPLE: &str = "for i in 0..n { }";
        self.advance()?;
        let counter = self.name()?;
        self.expect("in", EXAMPLE)?;
        let from = self.term()?;
        self.expect("..", EXAMPLE)?;
        let to = self.term()?;
        let mark = self.scopes.mark();
        let slot = self.scopes.define(counter.of(self.text), counter, Role::Counter);
        let body = self.block()?;
        self.scopes.release(mark);
        Ok(Action::For(Box::new(Loop { counter, slot, from, to, body })))
    }

    /// A name and its sizes. The caller gives it a slot.
    pub(super) fn declaration(&mut self) -> Result<Declaration> {
        let name = self.name()?;
        let mut sizes = Vec::new();
        if self.at("[") {
            let span;
            (sizes, span) = self.enclosed(Enclosure::Index, |parser| parser.list("]", Self::term))?;
            if !(1..=2).contains(&sizes.len()) {
                return Err(Fault::new(span, "expected one size, or two for a matrix"));
            }
        }
        Ok(Declaration { name, slot: 0, sizes })
    }

    pub(super) fn declare(&mut self, declarations: &mut [Declaration], role: Role) -> Result<()> {
        let mut seen = HashSet::new();
        for Declaration { name, slot, .. } in declarations {
            if !seen.insert(name.of(self.text)) {
                return Err(Fault::new(*name, format!("`{}` is listed twice", name.quote(self.text))));
            }
            *slot = self.scopes.define(name.of(self.text), *name, role);
        }
        Ok(())
    }

    fn function(&mut self) -> Result<Action> {
        self.advance()?;
        let name = self.name()?;
        let (mut parameters, _) =
            self.enclosed(Enclosure::Parentheses, |parser| parser.list(")", Self::declaration))?;
        let mark = self.scopes.mark();
        self.scopes.enter_frame(Some(name));
        let body = self.sealed(true, |parser| {
            parser.declare(&mut parameters, Role::Value)?;
            parser.function_body()
        })?;
        self.scopes.release(mark);
        let layout = self.scopes.leave_frame();
        self.assignments.truncate(self.assignments.partition_point(|(.., at)| at.start < name.start));
        let slot = self.scopes.define(name.of(self.text), name, Role::Value);
        Ok(Action::Function(slot, Arc::new(Function { name, parameters, body, layout })))
    }

    fn function_body(&mut self) -> Result<Block> {
        self.join_lines_before("{")?;
        if self.at("{") {
            return self.block();
        }
        self.expect("=", "fn f(x) = ...` or `fn f(x) { ... }")?;
        if self.at("{") {
            return self.block();
        }
        let term = self.term()?;
        let span = term.span;
        Ok(Block { statements: vec![Statement { action: Action::Term(term), span }], span })
    }
}
