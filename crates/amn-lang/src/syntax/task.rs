//! Parses tasks, and the lines that only they may hold.

use std::collections::HashSet;
use std::sync::Arc;

use super::lexer::{KEYWORDS, Kind};
use super::parser::{Enclosure, Parser};
use super::scope::Role;
use super::tree::{Action, Block, Form, TaskSyntax, Term};
use crate::error::{Fault, Result, listing, suggest};
use crate::kind::{Field, TaskKind};
use crate::source::Span;

/// What has been read of the current task.
pub(super) struct OpenTask {
    kind: TaskKind,
    has_assertion: bool,
}

impl Parser<'_> {
    pub(super) fn file_statement(&mut self) -> Result<Action> {
        let word = self.token.span.of(self.text);
        let is_kind = TaskKind::ALL.iter().any(|kind| kind.as_str() == word);
        let is_defined = self.ahead().next() == Some(Kind::Symbol("="));
        if self.at_task() || (is_kind && !is_defined) { self.task() } else { self.statement() }
    }

    /// Whether two words and a `{` come next.
    pub(super) fn at_task(&self) -> bool {
        let mut ahead = self.ahead();
        self.token.kind == Kind::Name && ahead.next() == Some(Kind::Name) && ahead.next() == Some(Kind::Symbol("{"))
    }

    fn task(&mut self) -> Result<Action> {
        let word = self.advance()?;
        let Some(kind) = TaskKind::ALL.into_iter().find(|kind| kind.as_str() == word.of(self.text)) else {
            let kinds = TaskKind::ALL.map(TaskKind::as_str);
            return Err(Fault::new(word, format!("unknown kind of task `{}`", word.quote(self.text)))
                .help(format!("the kinds are {}", listing(kinds)))
                .maybe_help(suggest(word.of(self.text), kinds)));
        };
        if self.token.kind != Kind::Name && !KEYWORDS.iter().any(|word| self.at(word)) {
            return Err(self.expected("the name of the task").help(format!("write `{kind} NAME {{ ... }}`")));
        }
        let name = self.advance()?;
        if self.task_names.insert(name.of(self.text), name).is_some() {
            return Err(Fault::new(name, format!("there is already a task `{}`", name.quote(self.text)))
                .help("give each task a name of its own"));
        }

        let mark = self.scopes.mark();
        self.scopes.enter_frame(None);
        self.task = Some(OpenTask { kind, has_assertion: false });
        self.join_lines_before("{")?;
        let mut given = Vec::new();
        let (statements, span) = self.enclosed(Enclosure::Braces, |parser| {
            if kind.holds_statements() {
                parser.statements(Self::statement)
            } else {
                parser.statements(|parser| parser.field(kind, &mut given))
            }
        })?;
        let has_assertion = self.task.take().is_some_and(|task| task.has_assertion);
        let names = self.scopes.visible_since(mark);
        self.scopes.release(mark);
        let layout = self.scopes.leave_frame();

        if kind == TaskKind::Prove && !has_assertion {
            return Err(Fault::new(word.to(name), "this task has nothing to prove").help("add a line `assert c`"));
        }
        let is_given =
            |field: &Field| given.contains(field) || (*field == Field::System && given.contains(&Field::Plant));
        if let Some(missing) = kind.fields().0.iter().find(|field| !is_given(field)) {
            let field = missing.as_str();
            return Err(Fault::new(word.to(name), format!("this task has no `{field}`"))
                .help(format!("add a line `{field} = ...`")));
        }
        let body = Block { statements, span };
        Ok(Action::Task(Arc::new(TaskSyntax { kind, name, body, layout, names })))
    }

    fn field(&mut self, kind: TaskKind, given: &mut Vec<Field>) -> Result<Action> {
        if self.at("let") || self.at("fn") || self.at_task() {
            return self.statement();
        }
        let (needed, optional) = kind.fields();
        let fields = needed.iter().chain(optional).copied();
        let names = fields.clone().map(Field::as_str);
        let span = self.token.span;
        let word = span.of(self.text);
        let Some(field) = fields.clone().find(|field| field.as_str() == word) else {
            let message = format!("`{kind}` tasks have no field `{}`", span.quote(self.text));
            return Err(Fault::new(span, message)
                .help(format!("write `field = value` lines; the fields are {}", listing(names.clone())))
                .maybe_help(suggest(word, names)));
        };
        if given.contains(&field) {
            return Err(Fault::new(span, format!("`{word}` is given twice")));
        }
        given.push(field);
        self.advance()?;
        self.expect("=", &format!("{word} = ..."))?;
        if field != Field::Time {
            return Ok(Action::Field(field, self.field_value(field)?));
        }
        let continuous = match self.token.span.of(self.text) {
            "continuous" => true,
            "discrete" => false,
            _ => return Err(self.expected("`continuous` or `discrete`")),
        };
        Ok(Action::Field(field, Term { form: Form::Truth(continuous), span: self.advance()? }))
    }

    /// Explains a formula with an unknown name in it, where the name of a function belongs.
    fn field_value(&mut self, field: Field) -> Result<Term> {
        let is_one_word = matches!(self.ahead().next(), None | Some(Kind::Newline | Kind::Symbol(";" | "}")));
        self.term().map_err(|fault| {
            let is_unknown = self.token.kind == Kind::Name && self.scopes.find(self.token.span.of(self.text)).is_none();
            let Some((name, body)) = field.example_function().filter(|_| is_unknown && !is_one_word) else {
                return fault;
            };
            let field = field.as_str();
            fault.help(format!(
                "`{field}` takes a function: define one, as in `fn {name}(x[2]) = {body}`, and write `{field} = {name}`"
            ))
        })
    }

    /// A line that begins with `var`, `require`, `assert` or `objective`.
    pub(super) fn task_line(&mut self, word: &str) -> Result<Action> {
        self.check_place(word)?;
        self.advance()?;
        match word {
            "var" => self.unknowns(),
            "require" => Ok(Action::Require(self.term()?)),
            "objective" => Ok(Action::Objective(self.term()?)),
            _ => self.assertion(),
        }
    }

    fn check_place(&self, word: &str) -> Result<()> {
        let refuse = |message: String, help: &str| Err(Fault::new(self.token.span, message).help(help));
        if let Some(barrier) = self.barrier {
            // A `require` there would narrow a claim from where no reader of the task looks.
            return if barrier.is_function {
                let help = "let the function return a condition or a value, and use that in the task";
                refuse(format!("`{word}` cannot be inside a function"), help)
            } else {
                refuse(format!("`{word}` cannot be inside a condition"), "give it a line of its own")
            };
        }
        let kind = self.task.as_ref().map(|task| task.kind);
        match (word, kind.filter(|kind| kind.holds_statements())) {
            (_, None) => refuse(
                format!("`{word}` belongs in a `prove`, `find`, `minimize` or `maximize` task"),
                "write, for example, `prove NAME { ... }` around it",
            ),
            ("assert", Some(kind)) if kind != TaskKind::Prove => refuse(
                format!("a `{kind}` task has no `assert`"),
                "write `require` to constrain the unknowns, or make this a `prove` task",
            ),
            ("objective", Some(kind)) if !kind.optimizes() => {
                refuse(format!("a `{kind}` task has no `objective`"), "make this a `minimize` or `maximize` task")
            }
            _ => Ok(()),
        }
    }

    fn unknowns(&mut self) -> Result<Action> {
        let mut unknowns = vec![self.declaration()?];
        while self.take(",")? {
            unknowns.push(self.declaration()?);
        }
        if self.at("=") {
            return Err(Fault::new(self.token.span, "an unknown has no value")
                .help("write `let a = ...` for a value, which later lines may assign to"));
        }
        if self.at("(") || self.token.kind == Kind::Name {
            return Err(self.expected("`,` or the end of the line").help("write `var x[2], y`"));
        }
        self.declare(&mut unknowns, Role::Unknown)?;
        Ok(Action::Var(unknowns))
    }

    fn assertion(&mut self) -> Result<Action> {
        const MOST_NAMES: usize = 12;
        if let Some(task) = &mut self.task {
            task.has_assertion = true;
        }
        let mark = self.scopes.mark();
        self.mentions = Some(Vec::new());
        let condition = self.sealed(false, Self::term)?;
        let mut seen = HashSet::new();
        let mentions = self.mentions.take().unwrap_or_default().into_iter();
        let names: Vec<(Span, _)> = mentions
            .filter(|&(position, _)| position < mark && seen.insert(position))
            .take(MOST_NAMES)
            .map(|(position, span)| (span, self.scopes.slot(position)))
            .collect();
        Ok(Action::Assert(condition, names))
    }
}
