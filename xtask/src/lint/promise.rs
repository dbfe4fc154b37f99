//! Whether a declaration has changed in a way that breaks no program.

/// Whether the line `new` of a listing promises all that `old` did.
pub(super) fn keeps(new: &str, old: &str) -> bool {
    let (Some((path, new)), Some((old_path, old))) = (new.split_once(": "), old.split_once(": ")) else { return false };
    // Rustdoc writes `Self` out for an item from another crate, and the shape of a private struct is nobody's business.
    let name = path.rsplit("::").next().unwrap_or_default();
    let plain = |line: &str| line.replace("Self", name).replace("(/* private fields */);", " { /* private fields */ }");
    path == old_path && extends(&plain(new), &plain(old))
}

/// The same for a declaration, or for a member of one.
fn extends(new: &str, old: &str) -> bool {
    if new == old || new.replace("pub const fn ", "pub fn ") == old {
        return true;
    }
    let (Some((head, members)), Some((old_head, old_members))) = (parts(new), parts(old)) else { return false };
    let is_open = head.contains("#[non_exhaustive]") || old_members.contains(&"/* private fields */");
    // Every implementation of a trait must still compile.
    let may_be_new = |member: &str| if head.contains("pub trait ") { member.ends_with("{ ... }") } else { is_open };
    let is_kept = |old: &&str| members.iter().any(|new| extends(new, old));
    let is_allowed = |new: &&str| may_be_new(new) || old_members.iter().any(|old| extends(new, old));
    head == old_head && old_members.iter().all(is_kept) && members.iter().all(is_allowed)
}

/// What stands before a declaration's braces, and the variants, fields or methods within them.
fn parts(line: &str) -> Option<(&str, Vec<&str>)> {
    let (head, body) = line.strip_suffix('}')?.split_once('{')?;
    let is_trait = head.contains("pub trait ");
    let (mut members, mut depth, mut start) = (Vec::new(), 0, 0);
    for (at, character) in body.char_indices() {
        match character {
            '(' | '{' | '[' | '<' => depth += 1,
            '>' if body[..at].ends_with('-') => {}
            ')' | '}' | ']' | '>' => depth -= 1,
            _ => {}
        }
        let is_end = if is_trait { matches!(character, ';' | '}') } else { character == ',' };
        if is_end && depth == 0 {
            members.push(&body[start..=at]);
            start = at + 1;
        }
    }
    members.push(&body[start..]);
    Some((head, members.into_iter().map(bare).filter(|member| !member.is_empty()).collect()))
}

/// A member without its comma, and without the heading that rustdoc puts before the first of its sort.
fn bare(member: &str) -> &str {
    let headings = ["// Required methods", "// Required method", "// Provided methods", "// Provided method"];
    let member = member.trim().trim_end_matches(',');
    headings.iter().find_map(|heading| member.strip_prefix(heading)).unwrap_or(member).trim()
}

#[test]
fn only_what_is_open_may_grow_and_nothing_may_go() {
    let open = "a::E: #[non_exhaustive] pub enum E { A(Map<u8, u8>), #[non_exhaustive] B { x: u8, }, }";
    let closed = open.replace("#[non_exhaustive] ", "");
    for (from, to) in [("}, }", "}, C, }"), ("x: u8,", "x: u8, y: fn() -> u8,")] {
        assert!(keeps(&open.replace(from, to), open) && !keeps(open, &open.replace(from, to)));
        assert!(!keeps(&closed.replace(from, to), &closed));
    }
    assert!(!keeps(&open.replace("u8>", "u16>"), open) && !keeps(open, &closed));

    assert!(
        keeps("a::A: pub fn f() -> A", "a::A: pub fn f() -> Self") && !keeps("a::B: pub fn f()", "a::A: pub fn f()")
    );

    let old = "a::T: pub trait T { // Required method fn f(&self) -> u8; // Provided method fn g(&self) { ... } }";
    assert!(keeps(&old.replace("method fn g", "methods fn h(&self, x: u8) { ... } fn g"), old));
    assert!(!keeps(&old.replace("method fn f", "methods fn h(&self); fn f"), old));
    assert!(
        keeps("a::A: pub const fn f()", "a::A: pub fn f()") && !keeps("a::A: pub fn f()", "a::A: pub const fn f()")
    );
}
