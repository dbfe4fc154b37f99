//! The tokens of both versions of VNN-LIB.

use std::borrow::Cow;

use amn_io::{Error, Place, excerpt, plain_char};

use super::headroom::out_of_memory;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Open,
    Close,
    /// A name, a number or an operator.
    Word(&'a str),
    /// The inside of a string, with its escapes.
    Quoted(&'a str),
    End,
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
    line_start: usize,
    token_place: Place,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1, line_start: 0, token_place: Place::new(1, 1) }
    }

    /// Where the latest token starts.
    pub(super) fn place(&self) -> Place {
        self.token_place
    }

    /// An error at the latest token.
    pub(super) fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self.token_place)
    }

    pub(super) fn unexpected(&self, expected: &str, found: Token<'_>) -> Error {
        let found = match found {
            Token::Open => "`(`".to_owned(),
            Token::Close => "`)`".to_owned(),
            Token::Word(word) => excerpt(word),
            Token::Quoted(_) => "a string".to_owned(),
            Token::End => "the end of the file".to_owned(),
        };
        self.error(format!("expected {expected}, found {found}"))
    }

    pub(super) fn next(&mut self) -> Result<Token<'a>, Error> {
        let Some(first) = self.start_token() else { return Ok(Token::End) };
        let start = self.offset;
        self.offset += 1;
        match first {
            b'(' => return Ok(Token::Open),
            b')' => return Ok(Token::Close),
            b'"' => return self.rest_of_string(),
            b'<' | b'>' | b'=' | b'!' => self.skip_while(|byte| byte == b'=' || byte == b'>'),
            b'*' | b'/' | b'[' | b']' => {}
            b'-' | b'+' if self.peek_byte().is_some_and(|byte| byte.is_ascii_alphabetic()) => {}
            _ => self.skip_while(|byte| {
                !matches!(byte, b'\t'..=b'\r' | b' ' | b'(' | b')' | b'[' | b']' | b';' | b'"' | b'>')
            }),
        }
        Ok(Token::Word(&self.text[start..self.offset]))
    }

    pub(super) fn expect(&mut self, expected: Token<'_>, description: &str) -> Result<(), Error> {
        let found = self.next()?;
        if found == expected { Ok(()) } else { Err(self.unexpected(description, found)) }
    }

    pub(super) fn close(&mut self) -> Result<(), Error> {
        self.expect(Token::Close, "`)`")
    }

    pub(super) fn word(&mut self, description: &str) -> Result<&'a str, Error> {
        match self.next()? {
            Token::Word(word) => Ok(word),
            found => Err(self.unexpected(description, found)),
        }
    }

    /// Reads `[1, 2, 3]` into `numbers` if it comes next, and says whether it did.
    pub(super) fn bracketed(&mut self, numbers: &mut Vec<usize>) -> Result<bool, Error> {
        numbers.clear();
        if self.start_token() != Some(b'[') {
            return Ok(false);
        }
        self.offset += 1;
        while self.start_token() != Some(b']') {
            if !numbers.is_empty() && self.peek_byte() == Some(b',') {
                self.offset += 1;
                self.start_token();
            }
            let start = self.offset;
            self.skip_while(|byte| byte.is_ascii_digit());
            let Ok(number) = self.text[start..self.offset].parse() else {
                self.offset = start;
                let found = self.next()?;
                return Err(self.unexpected("a whole number that is not negative", found));
            };
            numbers.push(number);
        }
        self.offset += 1;
        Ok(true)
    }

    /// Skips blanks and comments, and returns the byte that follows.
    fn start_token(&mut self) -> Option<u8> {
        loop {
            match self.peek_byte() {
                Some(b'\n') => {
                    self.offset += 1;
                    self.line += 1;
                    self.line_start = self.offset;
                }
                Some(b' ' | b'\t'..=b'\r') => self.offset += 1,
                Some(b';') => self.skip_while(|byte| byte != b'\n' && byte != b'\r'),
                first => {
                    self.token_place = Place::new(self.line, self.offset - self.line_start + 1);
                    return first;
                }
            }
        }
    }

    fn rest_of_string(&mut self) -> Result<Token<'a>, Error> {
        let start = self.offset;
        while let Some(byte) = self.peek_byte().filter(|&byte| byte != b'\n') {
            self.offset += 1;
            match byte {
                b'"' => return Ok(Token::Quoted(&self.text[start..self.offset - 1])),
                b'\\' if matches!(self.peek_byte(), Some(b'"' | b'\\')) => self.offset += 1,
                _ => {}
            }
        }
        Err(self.error("this string is not closed on its line"))
    }

    fn peek_byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.offset).copied()
    }

    fn skip_while(&mut self, accepts: impl Fn(u8) -> bool) {
        let rest = &self.text.as_bytes()[self.offset..];
        self.offset += rest.iter().position(|&byte| !accepts(byte)).unwrap_or(rest.len());
    }
}

/// The text with typographic characters made plain, except inside strings, where they are names.
pub(super) fn plain_text(text: &str) -> Result<Cow<'_, str>, Error> {
    if text.is_ascii() && !text.contains('\0') {
        return Ok(Cow::Borrowed(text));
    }
    let (mut in_string, mut escaped) = (false, false);
    let convert = |character: char| {
        let plain = plain_char(character);
        let toggles = plain == '"' && !escaped;
        escaped = in_string && character == '\\' && !escaped;
        in_string = in_string != toggles && character != '\n';
        if in_string && !toggles { character } else { plain }
    };
    let mut plain = String::new();
    plain.try_reserve_exact(text.len()).map_err(|_| out_of_memory())?;
    plain.extend(text.chars().map(convert));
    Ok(Cow::Owned(plain))
}

/// The name that a string token spells.
pub(super) fn unescape(quoted: &str) -> String {
    let mut characters = quoted.chars();
    let next = || match characters.next()? {
        '\\' => characters.next().map(|escaped| match escaped {
            'n' => '\n',
            't' => '\t',
            other => other,
        }),
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}
