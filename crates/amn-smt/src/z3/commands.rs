//! Lets through to z3 only the commands that state a problem.
//!
//! z3's parser skips a command that it does not know, stops at `exit`, and sets options for the whole process.

/// The commands that declare, define or assert.
const STATING: [&str; 13] = [
    "assert",
    "declare-const",
    "declare-datatype",
    "declare-datatypes",
    "declare-fun",
    "declare-sort",
    "define-const",
    "define-fun",
    "define-fun-rec",
    "define-funs-rec",
    "define-sort",
    "pop",
    "push",
];

/// Those that only ask for an answer or describe the script. The answer is given anyway.
const IDLE: [&str; 7] = ["check-sat", "exit", "get-info", "get-model", "get-unsat-core", "get-value", "set-info"];

/// A command at the top level of a script.
struct Command<'a> {
    /// With its parentheses.
    text: &'a str,
    line: usize,
}

impl Command<'_> {
    fn word(&self, position: usize) -> &str {
        let code = self.text.lines().filter_map(|line| line.split(';').next());
        let words = code.flat_map(|line| line.split(|c: char| c.is_whitespace() || "()".contains(c)));
        words.filter(|word| !word.is_empty()).nth(position).unwrap_or_default()
    }
}

/// The text with its idle commands blanked out, so that z3's messages keep their places; or what is wrong with it.
pub(super) fn stated(text: &str) -> Result<String, String> {
    let (mut kept, commands) = (text.as_bytes().to_vec(), commands(text)?);
    for (position, command) in commands.iter().enumerate() {
        let (name, line) = (command.word(0), command.line);
        let asks_for_output = command.word(1).starts_with(":produce-") || command.word(1) == ":print-success";
        if name == "exit" && position + 1 < commands.len() {
            return Err(format!("line {line}: commands follow `exit`"));
        } else if IDLE.contains(&name) || (name == "set-option" && asks_for_output) {
            let start = command.text.as_ptr().addr() - text.as_ptr().addr();
            kept[start..][..command.text.len()].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
        } else if name == "set-option" {
            return Err(format!(
                "line {line}: a script may not set `{}`; limit the time by its budget",
                command.word(1)
            ));
        } else if !STATING.contains(&name) && name != "set-logic" {
            return Err(format!("line {line}: `{name}` is not a declaration, a definition or an assertion"));
        }
    }
    String::from_utf8(kept).map_err(|error| error.to_string())
}

/// Whether a text closes no parenthesis that it has not opened, and leaves nothing open.
pub(super) fn is_term(text: &str) -> bool {
    commands(&format!("(assert {text}\n)")).is_ok_and(|commands| commands.len() == 1)
}

fn commands(text: &str) -> Result<Vec<Command<'_>>, String> {
    let (mut commands, mut depth, mut line) = (Vec::new(), 0, 1);
    let (mut start, mut start_line) = (0, 1);
    // The character that ends the comment, string or quoted symbol at hand.
    let mut closer = None;
    for (at, character) in text.char_indices() {
        match (closer, character) {
            (Some(end), _) if character == end => closer = None,
            // z3 takes a backslash there for an escape, though the standard forbids it.
            (Some('|'), '\\') => return Err(format!("line {line}: a quoted symbol holds a backslash")),
            (Some(_), _) => {}
            (None, ';') => closer = Some('\n'),
            (None, '(') => {
                if depth == 0 {
                    (start, start_line) = (at, line);
                }
                depth += 1;
            }
            (None, _) if character.is_whitespace() => {}
            (None, _) if depth == 0 => return Err(format!("line {line}: `{character}` stands outside any command")),
            (None, '|' | '"') => closer = Some(character),
            (None, ')') => {
                depth -= 1;
                commands.extend((depth == 0).then(|| Command { text: &text[start..=at], line: start_line }));
            }
            (None, _) => {}
        }
        line += usize::from(character == '\n');
    }
    if depth == 0 { Ok(commands) } else { Err(format!("line {start_line}: the command is not closed")) }
}
