//! Reading the commands of a property.

mod arithmetic;
mod assertion;
mod headroom;
mod lexer;
mod scope;

use amn_io::{Error, excerpt};

use self::assertion::AssertionParser;
use self::lexer::{Lexer, Token, plain_text};
use self::scope::{Constants, Networks};
use crate::assertions::Assertions;
use crate::{Declaration, Version};

pub(crate) fn parse(text: &str) -> Result<(Version, Vec<Declaration>, Assertions), Error> {
    let text = plain_text(text)?;
    let mut lexer = Lexer::new(&text);
    let mut version = None;
    let (mut constants, mut networks) = (Constants::default(), Networks::default());
    let mut assertions = AssertionParser::default();
    let mut is_checked = false;
    loop {
        match lexer.next()? {
            Token::Open => {}
            Token::End => break,
            Token::Close => return Err(lexer.error("this `)` closes nothing")),
            found => return Err(lexer.unexpected("`(` or a comment, which starts with `;`", found)),
        }
        match (lexer.word("a command")?, version) {
            ("assert", _) if is_checked => {
                return Err(lexer.error("an assertion after `check-sat` or `exit` is not supported"));
            }
            ("assert", Some(Version::Two)) => assertions.parse(&mut lexer, &mut networks)?,
            ("assert", _) => assertions.parse(&mut lexer, &mut constants)?,
            (command @ ("declare-const" | "declare-fun"), None | Some(Version::One)) => {
                version = Some(Version::One);
                constants.declare(command == "declare-fun", &mut lexer)?;
            }
            ("declare-network", None | Some(Version::Two)) => {
                version = Some(Version::Two);
                networks.declare(&mut lexer)?;
            }
            ("declare-const" | "declare-fun" | "declare-network", _) => {
                return Err(lexer.error(
                    "`declare-const` is VNN-LIB 1.0 and `declare-network` is VNN-LIB 2; a file is one or the other",
                ));
            }
            ("vnnlib-version", None) => version = Some(parse_version(&mut lexer)?),
            ("vnnlib-version", _) => return Err(lexer.error("the version must come first, and only once")),
            ("check-sat" | "get-model" | "exit", _) => {
                is_checked = true;
                lexer.close()?;
            }
            ("set-logic" | "set-info" | "set-option", _) => skip_arguments(&mut lexer)?,
            (other, _) => return Err(lexer.error(format!("{} is not a VNN-LIB command", excerpt(other)))),
        }
    }
    let version = version.ok_or_else(|| Error::new("the property is empty: it declares no variable"))?;
    let declarations = match version {
        Version::One => vec![constants.finish()?],
        Version::Two => networks.finish()?,
    };
    Ok((version, declarations, assertions.finish()))
}

fn parse_version(lexer: &mut Lexer<'_>) -> Result<Version, Error> {
    const FORM: &str = "a version such as `<2.0>`";
    lexer.expect(Token::Word("<"), FORM)?;
    let number = lexer.word(FORM)?;
    let version = match number.split_once('.') {
        Some(("1", "0")) => Version::One,
        // A minor version only adds syntax, which is refused where it is met.
        Some(("2", minor)) if minor.parse::<u32>().is_ok() => Version::Two,
        _ => return Err(lexer.error(format!("version {} is not supported, only 1.0 and 2", excerpt(number)))),
    };
    lexer.expect(Token::Word(">"), FORM)?;
    lexer.close()?;
    Ok(version)
}

fn skip_arguments(lexer: &mut Lexer<'_>) -> Result<(), Error> {
    loop {
        match lexer.next()? {
            Token::Close => return Ok(()),
            Token::Word(_) | Token::Quoted(_) => {}
            found => return Err(lexer.unexpected("`)`", found)),
        }
    }
}
