//! Damaged models give a network or an error, never a panic. `AMN_FUZZ_ROUNDS` lengthens the search.

use amn_onnx::ImportOptions;
use fastrand::Rng;

use crate::notation::model;
use crate::operators::{cases, sample_point};

/// Imports mutants of every operator case, and checks that both outcomes occur.
fn survive(mutate: impl Fn(&str, &mut Rng) -> Vec<u8>) {
    let rounds = std::env::var("AMN_FUZZ_ROUNDS").map_or(100, |rounds| rounds.parse().unwrap());
    let options = ImportOptions::new().with_approximation(0.1);
    let (mut accepted, mut refused) = (0, 0);
    for (round, case) in (0..rounds).flat_map(|round| cases().map(move |case| (round, case))) {
        let mutant = mutate(case, &mut Rng::with_seed(round));
        let is_accepted = std::panic::catch_unwind(|| {
            let Ok(imported) = amn_onnx::from_bytes(&mutant, &options) else { return false };
            let network = imported.network();
            assert_eq!(network.evaluate(&sample_point(network)).unwrap().len(), network.output_len());
            true
        });
        match is_accepted {
            Ok(true) => accepted += 1,
            Ok(false) => refused += 1,
            Err(_) => panic!("seed {round} broke the importer on\n{case}"),
        }
    }
    assert!(accepted > 0 && refused > 0);
}

#[test]
fn changed_bytes() {
    survive(|case, rng| {
        let mut bytes = model(case);
        for _ in 0..rng.usize(1..4) {
            let (at, other) = (rng.usize(..bytes.len()), rng.usize(..bytes.len()));
            match rng.u8(..8) {
                0 => drop(bytes.remove(at)),
                1 => bytes.insert(at, rng.u8(..)),
                2 => bytes.swap(at, other),
                3 | 4 => bytes[at] = rng.u8(..4),
                _ => bytes[at] ^= 1 << rng.u8(..8),
            }
        }
        bytes
    });
}

/// Well-formed files with odd sizes, attributes, operands and operators, which reach deeper.
#[test]
fn changed_words() {
    let operators: Vec<_> = amn_onnx::supported_operators().collect();
    survive(|case, rng| {
        let text: Vec<_> = case.lines().filter(|line| !line.starts_with('#') && !line.starts_with("expect")).collect();
        let text = text.join(" ; ").replace(';', " ;");
        let mut words: Vec<_> = text.split_whitespace().map(String::from).collect();
        for _ in 0..rng.usize(1..6) {
            let at = rng.usize(1..words.len());
            let statement = &words[words[..at].iter().rposition(|word| word == ";").map_or(0, |end| end + 1)..at];
            let is_tensor = statement.first().is_some_and(|kind| ["floats", "ints", "bytes"].contains(&&**kind));
            let is_operand = !is_tensor && statement.iter().any(|word| word == "=");
            let (name, list) = words[at].split_at(words[at].find('=').map_or(0, |at| at + 1));
            let mut list: Vec<_> = list.split(',').map(String::from).collect();
            words[at] = if operators.contains(&&*words[at]) {
                operators[rng.usize(..operators.len())].into()
            } else if list[0].parse::<f64>().is_ok() {
                let is_single =
                    statement.first().is_some_and(|kind| kind == "opset") || is_tensor && statement.len() > 3;
                let (entry, number) = (rng.usize(..list.len()), odd_number(rng, list[0].contains('.')));
                match rng.u8(..if is_single { 1 } else { 8 }) {
                    6 => list.insert(entry, number),
                    7 if list.len() > 1 && !list[entry].is_empty() && !list[1].is_empty() => drop(list.remove(entry)),
                    _ => list[entry] = number,
                }
                format!("{name}{}", list.join(","))
            } else if is_operand && words[at].len() == 1 && words[at] != ";" && words[at - 1] != "=" {
                ["_", "x", "a", "b", "w", "s", ""][rng.usize(..7)].into()
            } else {
                continue;
            };
        }
        model(&words.join(" "))
    });
}

fn odd_number(rng: &mut Rng, is_float: bool) -> String {
    let extremes = [i64::MIN, i64::MAX, -1 << 31, (1 << 31) - 1, 1 << 32, 1 << 24];
    let number = if rng.u8(..4) == 0 { extremes[rng.usize(..extremes.len())] } else { rng.i64(-2..6) };
    if is_float { format!("{number}.0e{}", [0, 0, 30, -30][rng.usize(..4)]) } else { number.to_string() }
}
