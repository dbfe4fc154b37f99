//! The names of the built-in functions.

use amn_core::Function;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    Mux,
    Relu,
    Abs,
    Sign,
    Sat,
    Deadzone,
    Max,
    Min,
    Sum,
    Norm1,
    NormInf,
    Card,
    Pwl,
    Norm2,
    Zeros,
    Ones,
    Eye,
    Diag,
    Inv,
    ZeroOrderHold,
    Csv,
    Onnx,
    Network,
    Softmax,
    Smooth(Function),
}

/// Each built-in with its name, and the forms in which it is called.
const TABLE: [(Builtin, &str, &[&str]); 34] = [
    (Builtin::Mux, "mux", &["x, y, z"]),
    (Builtin::Relu, "relu", &["x"]),
    (Builtin::Abs, "abs", &["x"]),
    (Builtin::Sign, "sign", &["x"]),
    (Builtin::Sat, "sat", &["x", "x, lo, hi"]),
    (Builtin::Deadzone, "deadzone", &["x", "x, lo, hi"]),
    (Builtin::Max, "max", &["[a; b; c]", "a, b"]),
    (Builtin::Min, "min", &["[a; b; c]", "a, b"]),
    (Builtin::Sum, "sum", &["v"]),
    (Builtin::Norm1, "norm1", &["v"]),
    (Builtin::NormInf, "norm_inf", &["v"]),
    (Builtin::Card, "card", &["v"]),
    (Builtin::Pwl, "pwl", &["x, xs, ys"]),
    (Builtin::Norm2, "norm2", &["v"]),
    (Builtin::Zeros, "zeros", &["n", "m, n"]),
    (Builtin::Ones, "ones", &["n", "m, n"]),
    (Builtin::Eye, "eye", &["n"]),
    (Builtin::Diag, "diag", &["v"]),
    (Builtin::Inv, "inv", &["A"]),
    (Builtin::ZeroOrderHold, "zero_order_hold", &["A, B, period"]),
    (Builtin::Csv, "csv", &["\"file\""]),
    (Builtin::Onnx, "onnx", &["\"file\"", "\"file\", \"output\", ...", "\"file\", tolerance"]),
    (Builtin::Network, "network", &["\"file\""]),
    (Builtin::Softmax, "softmax", &["v"]),
    (Builtin::Smooth(Function::Sin), "sin", &["x"]),
    (Builtin::Smooth(Function::Cos), "cos", &["x"]),
    (Builtin::Smooth(Function::Tan), "tan", &["x"]),
    (Builtin::Smooth(Function::Atan), "atan", &["x"]),
    (Builtin::Smooth(Function::Exp), "exp", &["x"]),
    (Builtin::Smooth(Function::Log), "log", &["x"]),
    (Builtin::Smooth(Function::Sqrt), "sqrt", &["x"]),
    (Builtin::Smooth(Function::Tanh), "tanh", &["x"]),
    (Builtin::Smooth(Function::Sigmoid), "sigmoid", &["x"]),
    (Builtin::Smooth(Function::Erf), "erf", &["x"]),
];

impl Builtin {
    pub(crate) fn named(name: &str) -> Option<Self> {
        TABLE.iter().find(|row| row.1 == name).map(|row| row.0)
    }

    pub(crate) fn names<'a>() -> impl Iterator<Item = &'a str> {
        TABLE.iter().map(|row| row.1)
    }

    fn row(self) -> (Self, &'static str, &'static [&'static str]) {
        *TABLE.iter().find(|row| row.0 == self).expect("a built-in is only ever made from its row")
    }

    pub(crate) fn name(self) -> &'static str {
        self.row().1
    }

    pub(crate) fn takes(self, arguments: usize) -> bool {
        self.row().2.iter().any(|form| match form.strip_suffix(", ...") {
            Some(first) => first.split(',').count() <= arguments,
            None => form.split(',').count() == arguments,
        })
    }

    pub(crate) fn usage(self) -> String {
        let (_, name, forms) = self.row();
        let forms: Vec<_> = forms.iter().map(|form| format!("`{name}({form})`")).collect();
        format!("write {}", forms.join(" or "))
    }
}

/// What to write for a name that other languages have.
pub(crate) fn advice(name: &str) -> Option<&'static str> {
    Some(match name {
        "ln" => "write `log(x)`",
        "log10" | "log2" => "write `log(x)/log(10)`, with the base that you need",
        "pow" | "power" => "write `x^n` for a whole `n`, or `exp(y*log(x))`",
        "arctan" => "write `atan(x)`",
        "asin" | "acos" | "arcsin" | "arccos" => {
            "`asin(x)` is `2*atan(x/(1 + sqrt(1 - x^2)))`, and `acos(x)` is `pi/2` less that"
        }
        "atan2" => "write `atan(y/x)`, with an `if` for the other quadrants",
        "sinh" | "cosh" => "write it with `exp`: `(exp(x) + exp(-x))/2` is `cosh(x)`",
        "c2d" | "cont2discrete" | "expm" => {
            "to sample `dx/dt = A*x + B*u`, write `let M = zero_order_hold(A, B, period)`; a step is then `M*[x; u]`"
        }
        "np" | "numpy" | "array" => {
            "write a matrix as `[1, 2; 3, 4]`, or save it as CSV and read it with `csv(\"file\")`"
        }
        "norm" => "write `norm1(v)`, `norm_inf(v)` or `norm2(v)`",
        "clip" | "clamp" | "saturate" => "write `sat(x, lo, hi)`",
        "π" => "write `pi`",
        "inf" | "Inf" => "every number is finite: leave out a bound that does not apply",
        "end" => "write the length, or leave out the end of the range: `x[1..]`",
        "all" => "a comparison of vectors already must hold in every entry",
        "any" => "write `max(x) > 0` to say that some entry is positive",
        "dot" => "write `a'*b`",
        "transpose" => "write `A'`",
        "nnz" => "write `card(v)`",
        "mean" => "write `sum(v)/n`",
        "load" | "csvread" | "readmatrix" => "write `csv(\"file\")`",
        _ => return None,
    })
}
