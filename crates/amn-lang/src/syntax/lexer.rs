//! Splits text into tokens, on demand.

use crate::error::{Fault, Result};
use crate::source::{Span, printable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Name,
    Text,
    /// A keyword or punctuation, in its standard spelling.
    Symbol(&'static str),
    Newline,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) span: Span,
}

pub(super) const KEYWORDS: [&str; 16] = [
    "let",
    "fn",
    "if",
    "else",
    "for",
    "in",
    "and",
    "or",
    "xor",
    "not",
    "true",
    "false",
    "var",
    "require",
    "assert",
    "objective",
];

/// Longer spellings come before their prefixes.
const PUNCTUATION: [&str; 26] = [
    ",", ";", "(", ")", "[", "]", "{", "}", "=>", "==", "!=", "<=", ">=", "..", ".*", "./", "=", "<", ">", "+", "-",
    "*", "/", "'", "^", ".^",
];

/// Spellings from other languages, with what to write instead. They are tried first.
const FOREIGN: [(&str, &str); 12] = [
    ("...", "to continue on the next line, put the expression in `( )`; a range is `a..b`"),
    ("~=", "write `!=`"),
    ("<>", "write `!=`"),
    ("=<", "write `<=`"),
    ("->", "write `=>` for an implication"),
    ("<=>", "write `(a) == (b)` to say that two conditions agree"),
    ("**", POWERS),
    (".'", "write `'` to transpose"),
    ("//", "a comment starts with `#`"),
    ("/*", "a comment starts with `#`"),
    ("+=", "write `a = a + b`"),
    ("-=", "write `a = a - b`"),
];

const POWERS: &str = "write a power as `x^2`, or as `x.^2` for each entry";

/// Whether `text` can be the name of a value.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name) && !KEYWORDS.contains(&text)
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn continues_name(character: char) -> bool {
    starts_name(character) || character.is_ascii_digit() || ('₀'..='₉').contains(&character)
}

/// Mathematical signs, as they are pasted from a paper.
fn typographic(character: char) -> Option<&'static str> {
    Some(match character {
        '×' | '·' | '⋅' | '∗' => "*",
        '≤' => "<=",
        '≥' => ">=",
        '≠' => "!=",
        '⇒' => "=>",
        _ => return None,
    })
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    pub(super) fn next_token(&mut self) -> Result<Token> {
        self.skip(|c| c != '\n' && c.is_whitespace());
        if self.rest().starts_with('#') {
            self.skip(|c| c != '\n');
        }
        let start = self.at;
        let kind = self.scan()?;
        Ok(Token { kind, span: Span::new(start, self.at) })
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip(&mut self, wanted: impl Fn(char) -> bool) {
        self.at = self.text.len() - self.rest().trim_start_matches(wanted).len();
    }

    fn scan(&mut self) -> Result<Kind> {
        let (start, rest) = (self.at, self.rest());
        let Some(first) = rest.chars().next() else { return Ok(Kind::End) };
        if starts_with_digit(rest.strip_prefix('.').unwrap_or(rest)) {
            return self.number();
        }
        if starts_name(first) {
            self.skip(continues_name);
            let keyword = KEYWORDS.iter().find(|&&word| word == &self.text[start..self.at]);
            return Ok(keyword.map_or(Kind::Name, |word| Kind::Symbol(word)));
        }
        if let Some((spelling, help)) = FOREIGN.iter().find(|(text, _)| rest.starts_with(text)) {
            let span = Span::new(start, start + spelling.len());
            return Err(Fault::new(span, format!("`{spelling}` is not an operator")).help(*help));
        }
        if let Some(symbol) = PUNCTUATION.iter().find(|&&symbol| rest.starts_with(symbol)) {
            self.at += symbol.len();
            return Ok(Kind::Symbol(symbol));
        }
        self.at += first.len_utf8();
        match (first, typographic(first)) {
            ('\n', _) => Ok(Kind::Newline),
            ('"', _) => self.quoted(start),
            (_, Some(symbol)) => Ok(Kind::Symbol(symbol)),
            (_, None) => Err(stray(first, Span::new(start, self.at))),
        }
    }

    fn number(&mut self) -> Result<Kind> {
        let start = self.at;
        self.skip(|c| c.is_ascii_digit());
        // In `0..3` and `2.*x` the point belongs to the operator.
        if self.rest().strip_prefix('.').is_some_and(|rest| !rest.starts_with(['.', '*', '/', '^'])) {
            self.at += 1;
            self.skip(|c| c.is_ascii_digit());
        }
        if let Some(exponent) = self.rest().strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if starts_with_digit(digits) {
                self.at = self.text.len() - digits.len();
                self.skip(|c| c.is_ascii_digit());
            }
        }
        let end = self.at;
        self.skip(continues_name);
        if self.at == end {
            return Ok(Kind::Number);
        }
        let whole = Span::new(start, self.at);
        let number = Span::new(start, end).quote(self.text);
        let name = Span::new(end, self.at).quote(self.text);
        Err(Fault::new(whole, format!("`{}` is not a number", whole.quote(self.text)))
            .help(format!("for a product, write `{number}*{name}`")))
    }

    fn quoted(&mut self, start: usize) -> Result<Kind> {
        self.skip(|c| !matches!(c, '"' | '\n'));
        match self.rest().chars().next() {
            Some(quote) if quote != '\n' => {
                self.at += quote.len_utf8();
                Ok(Kind::Text)
            }
            _ => Err(Fault::new(Span::new(start, self.at), "this file name has no closing `\"`")),
        }
    }
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

fn stray(character: char, span: Span) -> Fault {
    let help = match character {
        '%' => Some("a comment starts with `#`"),
        '&' => Some("write `and`"),
        '|' => Some("write `or` between conditions, or `abs(x)` for a magnitude"),
        '!' | '~' => Some("write `not`"),
        '²' | '³' => Some(POWERS),
        ':' => Some("a range is `a..b`: it stops before `b`, and indices start at 0"),
        '@' => Some("write `*` for a matrix product, or `fn f(x) = ...` for a function"),
        '\\' => Some("to continue on the next line, put the expression in `( )`"),
        '?' => Some("write `if c { a } else { b }`"),
        '.' => Some("there are no fields or methods: write `abs(x)`, or `A'` to transpose"),
        '\u{1b}' => Some("this is a terminal's colour code: delete it"),
        '—' => Some("write `-`"),
        '\u{fffd}' => Some("the file is in a legacy encoding: save it as UTF-8"),
        _ => None,
    };
    let shown = match character {
        '!'..='~' => format!("`{character}`"),
        _ => format!("`{}` (U+{:04X})", printable(character), u32::from(character)),
    };
    Fault::new(span, format!("unexpected character {shown}")).maybe_help(help.map(String::from))
}
