//! Rounding and wrap-around, of constants and of what depends on the inputs.

use crate::notation::{import, refusal};

#[test]
fn folded_nodes_round_as_at_run_time() {
    let network = import(
        "input x 1; floats zero - = 0; floats tenth - = 0.1; floats limit - = 0.3; floats one - = 1; floats ten - = 10
         floats n - = 41; r = Range zero limit tenth; a = Size r; m = Mul tenth ten; b = Equal m one
         q = Div one n; p = Mul q n; c = Floor p; output a b c",
    );
    assert_eq!(network.evaluate(&[0.0]).unwrap(), [4.0, 1.0, 0.0]);
}

#[test]
fn bytes_wrap_around() {
    let network = import(
        "input x 1 2; bytes half - = 128; bytes k - = 7; a = Cast x to=3; b = Sub x half; c = Mul x k; d = Abs a
         e = Neg a; f = Div x k; output a b c d e f",
    );
    for x in 0..=u8::MAX {
        let signed = x.cast_signed();
        let expected: [f64; 6] = [
            signed.into(),
            x.wrapping_sub(128).into(),
            x.wrapping_mul(7).into(),
            signed.wrapping_abs().into(),
            signed.wrapping_neg().into(),
            (x / 7).into(),
        ];
        assert_eq!(
            network.evaluate_exact(&[i32::from(x).into()]).unwrap().iter().map(|y| y.to_f64()).collect::<Vec<_>>(),
            expected
        );
    }
    assert!(refusal("input x 1 7; y = Cast x to=6; output y").contains("may wrap around in int32"));
}

#[test]
fn a_position_wraps_around_after_a_kink() {
    let network = import("input x 2; bytes k - = 3; i = ArgMax x; u = Cast i to=2; a = Abs u; y = Sub a k; output y");
    assert_eq!(network.evaluate(&[0.0, 1.0]).unwrap(), [254.0]);
}

#[test]
fn a_clipped_value_can_be_rounded() {
    let network = import(
        "input x 1; floats low - = -2.75; floats high - = 4.5; v = Clip x low high
         a = Floor v; b = Ceil v; c = Round v; d = Cast v to=3; output a b c d",
    );
    for x in (-16..24).map(|quarters| f64::from(quarters) / 4.0) {
        let v = x.clamp(-2.75, 4.5);
        assert_eq!(network.evaluate(&[x]).unwrap(), [v.floor(), v.ceil(), v.round_ties_even(), v.trunc()], "{x}");
    }
}

#[test]
fn a_value_that_depends_on_the_inputs_is_floored_over_the_reals() {
    let text =
        "input x 1; floats c - = 0.01; floats h - = 100; s = Sign x; a = Mul s c; b = Mul a h; y = Floor b; output y";
    assert_eq!(import(text).evaluate(&[5.0]).unwrap(), [0.0]);
}

#[test]
fn a_nearest_sample_is_rounded_before_it_is_reflected() {
    let text = r#"input x 1,1,1,2; floats g 1,1,1,2 = 2 0; y = GridSample x g mode="nearest" padding_mode="reflection"; output y"#;
    assert_eq!(import(text).evaluate(&[1.0, 2.0]).unwrap(), [2.0]);
}
