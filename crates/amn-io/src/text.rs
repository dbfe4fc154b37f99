//! From the bytes that an editor saved to the text that was meant.

use crate::{Error, Place};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and turns every line end into `\n`.
///
/// A Markdown code fence around the whole text is blanked; lines keep their numbers. Bytes of a
/// legacy code page become U+FFFD, which is harmless in a comment and which a parser should refuse
/// elsewhere ([`excerpt`] explains it to the user).
///
/// # Errors
/// If the bytes are not text, or the memory runs out.
pub fn decode_text(mut bytes: Vec<u8>) -> Result<String, Error> {
    if let Some(format) = crate::binary::describe(&bytes) {
        return Err(Error::new(format!("this is binary data, not text: {format}")));
    }
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Error::new("this is UTF-32 text; save it as UTF-8"));
        }
        [0xff, 0xfe, ..] => from_utf16(&bytes[2..], u16::from_le_bytes)?,
        [0xfe, 0xff, ..] => from_utf16(&bytes[2..], u16::from_be_bytes)?,
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => from_utf16(&bytes, u16::from_le_bytes)?,
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => from_utf16(&bytes, u16::from_be_bytes)?,
        _ => {
            if bytes.starts_with("\u{feff}".as_bytes()) {
                bytes.drain(..3);
            }
            from_utf8(bytes)?
        }
    };
    if text.contains('\r') {
        text = with_unix_line_ends(text)?;
    }
    // Fixed-width exports pad a text with NULs; binary data soon has other control bytes too.
    if let Some(offset) = text.find('\0')
        && (text.starts_with('\0') || text.bytes().any(|byte| matches!(byte, 1..=8)))
    {
        return Err(Error::new("this is binary data, not text").at(Place::of(&text, offset)));
    }
    blank_code_fence(&mut text);
    Ok(text)
}

/// The ASCII character that `character` stands for, or `character` itself.
///
/// Covers what word processors, web pages and East Asian keyboards put in place of minus signs,
/// spaces, quotes, digits and punctuation. A lexer applies it outside of string literals.
///
/// ```
/// let plain: String = "\u{2212}１.5\u{a0}".chars().map(amn_io::plain_char).collect();
/// assert_eq!(plain, "-1.5 ");
/// ```
pub fn plain_char(character: char) -> char {
    match character {
        '\0' => ' ',
        '\u{1}'..='\u{7f}' => character,
        '\u{2010}'..='\u{2013}' | '\u{2212}' | '\u{fe63}' => '-',
        '\u{2018}' | '\u{2019}' | '\u{2032}' => '\'',
        '\u{201c}' | '\u{201d}' => '"',
        '\u{ff01}'..='\u{ff5e}' => char::from((character as u32 - 0xfee0) as u8),
        '\u{200b}' | '\u{feff}' => ' ',
        _ if character.is_whitespace() => ' ',
        _ => character,
    }
}

/// A piece of a user's file as an error message shows it: in backticks, short and printable.
pub fn excerpt(text: &str) -> String {
    const MAX_CHARACTERS: usize = 40;
    let mut shown = String::from("`");
    let mut characters = text.chars();
    for character in characters.by_ref().take(MAX_CHARACTERS) {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown += if characters.next().is_some() { "...`" } else { "`" };
    if shown.contains(char::REPLACEMENT_CHARACTER) {
        shown += " (in a legacy encoding: save the file as UTF-8)";
    }
    shown
}

/// An empty string with room for `bytes`.
fn reserve(bytes: usize) -> Result<String, Error> {
    let mut text = String::new();
    text.try_reserve_exact(bytes).map_err(|_| out_of_memory())?;
    Ok(text)
}

pub(crate) fn out_of_memory() -> Error {
    Error::new("the file does not fit in the memory available")
}

fn from_utf8(bytes: Vec<u8>) -> Result<String, Error> {
    String::from_utf8(bytes).or_else(|invalid| {
        let pieces = || {
            invalid
                .as_bytes()
                .utf8_chunks()
                .flat_map(|chunk| [chunk.valid(), if chunk.invalid().is_empty() { "" } else { "\u{fffd}" }])
        };
        let mut text = reserve(pieces().map(str::len).sum())?;
        text.extend(pieces());
        Ok(text)
    })
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Error> {
    let (pairs, []) = bytes.as_chunks() else {
        return Err(Error::new("this UTF-16 text ends in the middle of a character"));
    };
    let characters = || {
        char::decode_utf16(pairs.iter().copied().map(unit))
            .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
    };
    let mut text = reserve(characters().map(char::len_utf8).sum())?;
    text.extend(characters());
    Ok(text)
}

fn with_unix_line_ends(text: String) -> Result<String, Error> {
    let mut bytes = text.into_bytes();
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let keep = !(after_return && *byte == b'\n');
        after_return = *byte == b'\r';
        if after_return {
            *byte = b'\n';
        }
        keep
    });
    from_utf8(bytes)
}

fn blank_code_fence(text: &mut String) {
    let start = text.len() - text.trim_start().len();
    if text[start..].starts_with("```")
        && let Some(inside) = text.trim_end().strip_suffix("\n```")
        && let Some(opening) = inside.get(start..).and_then(|rest| rest.find('\n'))
    {
        text.truncate(inside.len() + 1);
        text.drain(start..start + opening);
    }
}
