//! Seeded random programs against a direct interpreter, and seeded damage to valid files.
//!
//! `AMN_FUZZ_SECONDS=600` makes each test go on for that long.

use std::time::{Duration, Instant};

use amn_lang::Model;
use fastrand::Rng;

fn seeds(count: u64) -> impl Iterator<Item = u64> {
    let seconds = std::env::var("AMN_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().expect("whole seconds"));
    let end = Instant::now() + Duration::from_secs(seconds);
    (0..).take_while(move |&seed| seed < count || Instant::now() < end)
}

const NAMES: [&str; 3] = ["a", "b", "c"];

/// One concrete run: a stack of definitions, and what its `require` and `assert` lines found.
#[derive(Default)]
struct Run {
    stack: Vec<(usize, i64)>,
    is_excluded: bool,
    has_failed: bool,
}

impl Run {
    fn place(&mut self, name: usize) -> &mut i64 {
        &mut self.stack.iter_mut().rev().find(|defined| defined.0 == name).unwrap().1
    }
}

/// Text, and what it does to a run.
struct Code<T>(String, Box<dyn Fn(&mut Run) -> T>);

fn code<T>(text: String, action: impl Fn(&mut Run) -> T + 'static) -> Code<T> {
    Code(text, Box::new(action))
}

fn number(random: &mut Rng, depth: usize) -> Code<i64> {
    let (name, constant) = (random.usize(..3), random.i64(-2..=2));
    if depth == 0 {
        let is_name = random.u8(..4) > 0;
        let text = if is_name { NAMES[name].to_owned() } else { constant.to_string() };
        return code(text, move |run| if is_name { *run.place(name) } else { constant });
    }
    let (Code(x, f), Code(y, g)) = (number(random, depth - 1), number(random, 0));
    match random.u8(..6) {
        0 => code(format!("({x} - {y})"), move |run| f(run) - g(run)),
        1 => code(format!("({constant}*{x} + {y})"), move |run| constant * f(run) + g(run)),
        2 => code(format!("max({x}, {y})"), move |run| f(run).max(g(run))),
        3 => code(format!("mux({y}, {constant}, {x})"), move |run| if f(run) <= 0 { g(run) } else { constant }),
        4 => code(format!("sign([{x}; {y}])[0]"), move |run| f(run).signum()),
        _ => {
            let Code(c, holds) = condition(random, depth - 1);
            code(format!("if {c} {{ {x} }} else {{ {y} }}"), move |run| if holds(run) { f(run) } else { g(run) })
        }
    }
}

fn condition(random: &mut Rng, depth: usize) -> Code<bool> {
    type Test<T> = (&'static str, fn(T, T) -> bool);
    const RELATIONS: [Test<i64>; 6] = [
        ("<", |a, b| a < b),
        ("<=", |a, b| a <= b),
        ("==", |a, b| a == b),
        ("!=", |a, b| a != b),
        (">=", |a, b| a >= b),
        (">", |a, b| a > b),
    ];
    const CONNECTIVES: [Test<bool>; 5] = [
        ("and", |a, b| a & b),
        ("or", |a, b| a | b),
        ("xor", |a, b| a ^ b),
        ("=>", |a, b| !a | b),
        ("and not", |a, b| a & !b),
    ];
    if depth == 0 || random.bool() {
        let (Code(x, f), Code(y, g), (symbol, holds)) =
            (number(random, depth), number(random, 0), RELATIONS[random.usize(..6)]);
        return code(format!("{x} {symbol} {y}"), move |run| holds(f(run), g(run)));
    }
    let (Code(x, f), Code(y, g)) = (condition(random, depth - 1), condition(random, depth - 1));
    let (symbol, holds) = CONNECTIVES[random.usize(..5)];
    code(format!("({x}) {symbol} ({y})"), move |run| holds(f(run), g(run)))
}

fn statement(random: &mut Rng, depth: usize) -> Code<()> {
    let (name, Code(e, value), Code(c, holds)) = (random.usize(..3), number(random, 2), condition(random, 1));
    match random.u8(..if depth == 0 { 6 } else { 10 }) {
        0 => code(format!("let {} = {e}", NAMES[name]), move |run| {
            let value = value(run);
            run.stack.push((name, value));
        }),
        1..=3 => code(format!("{} = {e}", NAMES[name]), move |run| *run.place(name) = value(run)),
        4 => code(format!("require {c}"), move |run| run.is_excluded |= !holds(run)),
        5 => code(format!("assert {c}"), move |run| run.has_failed |= !holds(run)),
        6 => {
            let Code(text, body) = block(random, depth - 1);
            code(format!("for i in 3..5 {text}"), move |run| (3..5).for_each(|_| body(run)))
        }
        7 => {
            let Code(text, body) = block(random, depth - 1);
            code(format!("if {c} {text}"), move |run| {
                if holds(run) {
                    body(run)
                }
            })
        }
        _ => {
            let [Code(x, first), Code(y, second), Code(z, third)] = [(); 3].map(|()| block(random, depth - 1));
            let Code(d, else_holds) = condition(random, 0);
            code(format!("if {c} {x} else if {d} {y} else {z}"), move |run| {
                (if holds(run) {
                    &first
                } else if else_holds(run) {
                    &second
                } else {
                    &third
                })(run)
            })
        }
    }
}

fn block(random: &mut Rng, depth: usize) -> Code<()> {
    let statements = Vec::from_iter((0..random.usize(..4)).map(|_| statement(random, depth)));
    let lines: String = statements.iter().map(|Code(text, _)| format!("{text}\n")).collect();
    code(format!("{{\n{lines}}}"), move |run| {
        let mark = run.stack.len();
        statements.iter().for_each(|Code(_, action)| action(run));
        run.stack.truncate(mark);
    })
}

#[test]
fn a_query_holds_exactly_where_its_program_fails() {
    let mut counterexamples = 0;
    for seed in seeds(400) {
        let random = &mut Rng::with_seed(seed);
        let (Code(body, execute), Code(claim, holds)) = (block(random, 2), condition(random, 1));
        let text = format!("prove t {{\nvar a, b\nlet c = 1\nif true {body}\nassert {claim}\n}}");
        let task = Model::parse(&text, "random.amn").and_then(|model| model.task("t"));
        let task = task.unwrap_or_else(|error| panic!("{error}\n{text}"));
        for (a, b) in (-2..=2).flat_map(|a| (-2..=2).map(move |b| (a, b))) {
            let mut run = Run { stack: vec![(0, a), (1, b), (2, 1)], ..Run::default() };
            execute(&mut run);
            let fails = !run.is_excluded && (run.has_failed || !holds(&mut run));
            assert_eq!(task.query().unwrap().holds_at(&[a.into(), b.into()]), Ok(fails), "at {a}, {b}:\n{text}");
            counterexamples += usize::from(fails);
        }
    }
    assert!(counterexamples > 2000, "the programs exclude too much to test anything");
}

const VALID: &str = "let A = [0.5, -1; 1/3, 2e-1]  # a comment
let empty = A[0, 1..1]
fn f(x[2], w) = A'*x + [0; 1]*sat(w - x[0], -1, 1) .* [2; 3]
fn g(x[2]) {
  let y = [zeros(2), eye(2)]*[x; ones(2)]
  for i in 0..2 { if y[i] > 0 xor not y == x { y[i] = pwl(y[i], [0; 1], [1; 0]) } else { y = -y/2 } }
  y
}
fn s(x[2]) = norm2(x) <= max(x[..1]) => -1 < card(x) != norm1(x)
fn d(w) = abs(w) <= 0.1 or false
prove p { var x[2], u; require s(x); assert mux(f(x, u), 0, u) <= norm_inf(g(x)) }
minimize m { var x[2]; objective if s(x) { sum(x) } else { min(deadzone(x)) } }
invariant i { system = f; disturbance = d; set = s }
contractive c { system = g; G = [A; -A]; w = ones(4); rate = 0.9 }
reach r { system = g; init = s; always = s; finally = s; steps = 3 }
lyapunov l { system = g; time = continuous; domain = s; candidate = norm1; equilibrium = 0 }
";

const PIECES: [&str; 32] = [
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ";",
    "..",
    "'",
    "-",
    "=",
    "\n",
    "\"",
    "#",
    "[]",
    "0",
    "1",
    "3",
    "1e18",
    "-1e19",
    "é",
    "−",
    "\0",
    "empty",
    "zeros(0, 2)",
    "zeros(2, 0)",
    "norm2(x)",
    "true",
    "\"a\"",
    "g",
    "A",
];

#[test]
fn damaged_files_never_panic() {
    let words: Vec<&str> = VALID
        .split_inclusive(|c: char| !c.is_alphanumeric())
        .flat_map(|word| {
            let (head, tail) = word.split_at(word.len() - 1);
            [head, tail]
        })
        .filter(|word| !word.is_empty())
        .collect();
    let mut accepted = 0;
    for seed in seeds(3000) {
        let (random, mut damaged) = (&mut Rng::with_seed(seed), words.clone());
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..damaged.len());
            let piece =
                if random.bool() { PIECES[random.usize(..PIECES.len())] } else { words[random.usize(..words.len())] };
            match random.u8(..5) {
                0 => drop(damaged.remove(at)),
                1 => damaged.insert(at, piece),
                // Replacing a name or a number mostly keeps the syntax, and so reaches the evaluator.
                _ => {
                    let operand = damaged[at..].iter().position(|word| word.starts_with(char::is_alphanumeric));
                    damaged[at + operand.unwrap_or(0)] = piece;
                }
            }
        }
        let errors = match Model::parse(&damaged.concat(), "damaged.amn") {
            Err(error) => vec![error],
            Ok(model) => {
                accepted += 1;
                let tasks = model.task_names().filter_map(|name| model.task(name).err());
                tasks.chain(model.function_names().filter_map(|name| model.network(name).err())).collect()
            }
        };
        for error in errors {
            assert!(error.place().is_some() && error.to_string().contains('^'), "seed {seed}: {error}");
        }
    }
    assert!(accepted > 100, "too few damaged files reach the evaluator");
}
