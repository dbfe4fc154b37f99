//! Exact numbers for people to read.

use amn::Rational;

/// An exact form longer than this gives way to a rounded one.
const LONGEST_EXACT: usize = 12;
/// Longer vectors are cut short.
const MOST_ENTRIES: usize = 100;
const LINE_WIDTH: usize = 90;

/// `= 0.5`, `= 2/15 ≈ 0.133333333`, `= [1; 2]` or `≈ [0.123456789; 2]`: a sign that says whether it is exact.
///
/// Long vectors continue on lines that start with `indent`.
pub(super) fn equation(entries: &[Rational], indent: &str) -> String {
    let shown = &entries[..shown_len(entries.len(), MOST_ENTRIES)];
    let exact: Option<Vec<String>> = shown.iter().map(short_form).collect();
    match (entries, exact) {
        ([entry], Some(texts)) if texts[0].contains('/') => format!("= {} ≈ {}", texts[0], rounded(entry)),
        ([_], Some(texts)) => format!("= {}", texts[0]),
        ([entry], None) => format!("≈ {}", rounded(entry)),
        (_, Some(texts)) => format!("= {}", bracketed(texts, entries.len(), indent)),
        (_, None) => format!("≈ {}", bracketed(shown.iter().map(rounded).collect(), entries.len(), indent)),
    }
}

/// How many of `len` items to show. A remark on the rest takes the room of a few, so those are shown instead.
pub(super) fn shown_len(len: usize, most: usize) -> usize {
    if len <= most + 3 { len } else { most }
}

fn short_form(value: &Rational) -> Option<String> {
    let is_short = |text: &String| text.trim_start_matches('-').len() <= LONGEST_EXACT;
    let is_rounding = |text: &String| text.parse().as_ref() == Ok(value);
    // Only the denominator of a plain fraction tells the reader anything; that of a float does not.
    let fraction = || Some(value.to_string()).filter(|text| is_short(text) && value.as_f64().is_none());
    Some(rounded(value)).filter(is_rounding).or_else(|| value.to_decimal().filter(is_short)).or_else(fraction)
}

/// Nine significant digits, which tell any two `f32` numbers apart.
pub(super) fn rounded(value: &Rational) -> String {
    let nearest = value.to_f64();
    if !nearest.is_finite() {
        return if value.is_negative() { "-1e308 or less" } else { "1e308 or more" }.to_owned();
    }
    let rounded = format!("{nearest:.8e}").parse().unwrap_or(nearest) + 0.0;
    if rounded == 0.0 || (1e-4..1e9).contains(&f64::abs(rounded)) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

fn bracketed(mut texts: Vec<String>, len: usize, indent: &str) -> String {
    if len > texts.len() {
        texts.push(format!("… {} more, see --json", len - texts.len()));
    }
    let (mut joined, mut width) = (String::new(), 0);
    for text in texts {
        if width + text.len() > LINE_WIDTH {
            (joined, width) = (joined + ";\n" + indent, 0);
        } else if !joined.is_empty() {
            joined += "; ";
        }
        joined += &text;
        width += text.len() + 2;
    }
    format!("[{joined}]")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(entries: &[&str]) -> String {
        equation(&Vec::from_iter(entries.iter().map(|text| text.parse().unwrap())), "")
    }

    #[test]
    fn the_sign_tells_exact_from_rounded() {
        assert_eq!(shown(&["-0.64"]), "= -0.64");
        assert_eq!(shown(&["1e-30"]), "= 1e-30");
        assert_eq!(shown(&["2/15"]), "= 2/15 ≈ 0.133333333");
        assert_eq!(shown(&["1.000000000000000001"]), "≈ 1");
        assert_eq!(shown(&["1/3", "0", "-2.5"]), "= [1/3; 0; -2.5]");
        assert_eq!(shown(&["1/3", "0.1234567891234"]), "≈ [0.333333333; 0.123456789]");
        assert_eq!(shown(&["-1e400"]), "≈ -1e308 or less");
    }

    #[test]
    fn long_vectors_wrap_and_are_cut_short() {
        let text = shown(&["0.125"; 130]);
        assert!(text.lines().all(|line| line.len() <= 100));
        assert!(text.ends_with("… 30 more, see --json]"));
    }
}
