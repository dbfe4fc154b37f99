//! Rationals against `dashu` and the standard library's decimal parser.

use amn_core::Rational;
use dashu_ratio::RBig;

fn random_float(rng: &mut fastrand::Rng) -> f64 {
    let value = match rng.u8(..5) {
        0 => f64::from_bits(rng.u64(..)),
        1 => f64::from_bits(rng.u64(..) >> rng.u32(8..64)),
        2 => f64::from(rng.i32(-9..9)) * 2f64.powi(rng.i32(-1022..1021)),
        3 => f64::from(rng.f32() - 0.5),
        _ => f64::from(rng.i32(-4..5)),
    };
    if value.is_finite() { value } else { f64::MAX }
}

#[test]
fn arithmetic_and_rounding_match_big_integers() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let floats = [random_float(&mut rng), random_float(&mut rng)];
        let [a, b] = floats.map(|value| Rational::from_f64(value).unwrap());
        let [big_a, big_b] = floats.map(|value| RBig::try_from(value).unwrap());
        let [x, y] = floats;
        let mut cases = vec![(&a + &b, &big_a + &big_b, x + y), (&a - &b, &big_a - &big_b, x - y)];
        cases.push((&a * &b, &big_a * &big_b, x * y));
        cases.extend(a.checked_div(&b).map(|quotient| (quotient, &big_a / &big_b, x / y)));
        for (ours, theirs, nearest) in cases {
            assert_eq!(ours.to_string(), theirs.to_string());
            assert_eq!(ours, theirs.to_string().parse().unwrap());
            assert_eq!(ours.to_f64(), nearest);
            let (down, up) = (ours.to_f64_down(), ours.to_f64_up());
            assert!(Rational::from_f64(down).is_none_or(|down| down <= ours));
            assert!(Rational::from_f64(up).is_none_or(|up| up >= ours));
            assert_eq!(up, if ours.as_f64().is_some() { down } else { down.next_up() });
        }
    }
}

#[test]
fn decimals_are_read_and_written_exactly() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let text = format!("{}.{}e{}", rng.i32(..), rng.u64(..), rng.i32(-340..310));
        let value: Rational = text.parse().unwrap();
        assert_eq!(value.to_f64(), text.parse::<f64>().unwrap(), "{text}");
        assert_eq!(value.to_decimal().unwrap().parse(), Ok(value));
    }
    assert_eq!("-1/8".parse::<Rational>().unwrap().to_decimal().unwrap(), "-0.125");
    assert_eq!(Rational::fraction(1, 3).unwrap().to_decimal(), None);
    for text in ["", ".", "1/0", "1e", "--1", "1_0", "nan", "1e99999999999", "0x10"] {
        assert!(text.parse::<Rational>().is_err(), "{text}");
    }
}

#[test]
fn the_simplest_fraction_lies_strictly_between() {
    for (low, high, simplest) in [("0", "1", "1/2"), ("-1", "0", "-1/2"), ("-1", "2", "0"), ("0.3", "0.4", "1/3")] {
        let [low, high, simplest] = [low, high, simplest].map(|text| text.parse::<Rational>().unwrap());
        assert_eq!(low.simplest_between(&high), simplest);
    }
}
