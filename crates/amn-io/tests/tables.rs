//! Tables in the forms that people save, and the ones that must be refused.

use amn_io::{Table, decode_text};
use ndarray::array;

const SAME_TABLE: &[&str] = &[
    "0.5,-1250\n3,0.04\n",
    "0.5,-1250\n3,0.04",
    "x,y\n0.5,-1250\n\n3,0.04\n,\n,\n",
    "Run 7 of 9\n\nx,y\n0.5,-1250\n3,0.04\n",
    "Exported,2026\nBy,rig 2\n\nx,y\n(m),(m/s)\n0.5,-1250\n3,0.04\n",
    "x;y\n0,5;-1250\n3;0,04\n",
    "0,5;\u{2212}1.250,0\n3;4,0E-2\n",
    "0,5;-1\u{a0}250\n3;0,04\n",
    "sep=;\n0.5;-1250\n3;0.04\n",
    "0.5\t-1250\n3\t0.04\n",
    "0.5,\t-1250\n3,\t0.04\n",
    "   5.0e-01  -1.25e+03\n   3.0e+00   4.0e-02 \n",
    "\"x, \"\"in\"\"\nm\",\"y\"\n\"0.5\", \"-1,250.0\"\n+3,.04\n",
    "0.5,(1250),\n\u{ff13},1/25,\n",
    ",0.5,,1250-\n,3.,,0.04\n",
    ",x,y\n0,0.5,-1250\n1,3,0.04\n",
    ",0,1\n0,0.5,-1250\n1,3,0.04\n",
    "\"\",\"x\",\"y\"\n\"1\",0.5,-1250\n\"2\",3,0.04\n",
    "Title\n\nrig,x,y,remarks\na7,0.5,-1250,checked\nb,3,0.04,\n",
    "# x,y\n0.5,-1250\n# a remark\n3,0.04\n",
];

#[test]
fn every_spelling_gives_the_same_numbers() {
    for text in SAME_TABLE {
        let values = Table::parse(text).and_then(|table| table.to_floats());
        assert_eq!(values, Ok(array![[0.5, -1250.0], [3.0, 0.04]]), "{text:?}");
    }
}

#[test]
fn names_come_from_the_header_and_not_from_titles_or_units() {
    for text in ["x,y\n1,2\n", "Title\nx,y\nm,s\n1,2\n", "State,\nx,y\n1,2\n", "# x,y\n1,2\n"] {
        let table = Table::parse(text).unwrap();
        assert_eq!(table.names().unwrap(), ["x", "y"], "{text:?}");
        assert_eq!(table.column_index("Y"), Ok(1));
        assert!(table.column_index("z").unwrap_err().message().contains("`x`, `y`"));
    }
}

#[test]
fn exact_cells_keep_every_digit() {
    let values = Table::parse("0,1;1/3;9007199254740993").unwrap().to_rationals().unwrap();
    assert_eq!(values.map(ToString::to_string), array![["1/10", "1/3", "9007199254740993"]]);
}

#[test]
fn skipped_rows_are_reported() {
    let table = Table::parse("Title\n\nx,y\n1,2\n").unwrap();
    assert_eq!(table.warnings(), ["line 1 is not a row of numbers, and is skipped"]);
    let table = Table::parse("x,note\n1,fine\n").unwrap();
    assert_eq!(table.warnings(), ["the column `note` holds text, and is skipped"]);
}

#[test]
fn damage_and_ambiguity_are_refused_with_their_place() {
    for (text, expected) in [
        ("", "the table is empty"),
        ("x,y\n", "1:1: the table has no row of numbers"),
        ("NaN,1\n2,3\n", "1:1: `NaN` is not a finite number"),
        ("about 1.5\n2\n", "1:1: `about 1.5` is not a number"),
        ("x\n1\n\"\"\n2\n", "3:1: `\"\"` is not a finite number"),
        ("NaN\n2\n", "1:1: `NaN` is not a finite number"),
        ("#DIV/0!,1\n2,3\n", "1:1: `#DIV/0!` is not a finite number"),
        ("x,y\nabout 1,2\n3,4\n", "2:1: `about 1` is not a number"),
        ("x,y\n1 kg,2 m\n3,4\n", "2:1: `1 kg` is not a number"),
        ("x,y\n,2\n3,4\n", "2:1: this row has no value for the column `x`"),
        (",2\n3,4\n", "2:1: `3` is in column 1, where line 1 has no value"),
        ("1,2\n3\n", "2:1: this row has no value in column 2"),
        ("1,2\nTotal,2\n", "2:1: `Total` is not a number"),
        ("1,2\n3,--4\n", "2:3: `--4` is not a number"),
        ("1,2\n3,1/0\n", "2:3: `1/0` is not a number"),
        ("1,2\n3,\"4\n", "2:3: this quote is never closed"),
        ("1,5;2.5\n", "1:5: `2.5` and `1,5` on line 1 use different decimal marks"),
        ("\"1,234\",5\n", "1:1: the `,` in `1,234` may mark decimals or group thousands"),
        ("1.234;0,5\n", "1:1: the `.` in `1.234` may mark"),
        ("gain\n0,5\n1,25\n", "2:1: under a single name"),
        ("0,5\n0,099\n", "2:1: `0,099` may be two cells or one number"),
        ("1,5\n-0,25\n", "2:1: `-0,25` may be two cells or one number"),
        ("1,5,2,05\n", "1:5: `2,05` may be two cells or one number"),
        ("1,1e999\n", "`1e999` in row 1, column 2 of the data is out of range"),
    ] {
        let error = Table::parse(text).and_then(|table| table.to_floats()).unwrap_err();
        assert!(error.to_string().starts_with(expected), "{text:?} gave {error}");
    }
}

#[test]
fn padded_cells_are_read_where_no_comma_can_be_inside_a_number() {
    for text in ["hour,minute\n9,05\n", "9, 05\n", "09,05\n", "9;05\n", "9,05\n1.5,2\n"] {
        assert_eq!(Table::parse(text).unwrap().to_floats().unwrap().row(0), array![9.0, 5.0], "{text:?}");
    }
}

#[test]
fn a_first_row_that_may_be_the_header_of_pandas_is_reported() {
    for (text, is_reported) in [
        ("0,1\n0.3,0.1\n", true),
        ("0,1\n1e-05,7\n2.0,8\n", true),
        ("0;1\n0,3;0,1\n", true),
        ("0\n0.5\n1.0\n", true),
        ("0,1,2\n5,6,7\n", true),
        ("0,1\n0,0\n", false),
        ("0\n0.5\n1\n", false),
        ("0.0,1\n0.3,0.1\n", false),
        ("x,y\n0,1\n0.3,0.1\n", false),
        ("0,1,2\n", false),
    ] {
        let table = Table::parse(text).unwrap();
        assert_eq!(table.warnings().iter().any(|warning| warning.contains("pandas")), is_reported, "{text:?}");
    }
}

#[test]
fn a_refusal_names_the_limit() {
    for (text, limit) in [
        ("title\n".repeat(100) + "1\n", "limit of 99 rows"),
        ("1".repeat(5001), "limit of 5000"),
        (("1,".repeat(999) + "1\n").repeat(100_001), "limit of 100000000 numbers"),
    ] {
        let error = Table::parse(&text).and_then(|table| table.to_rationals()).unwrap_err();
        assert!(error.message().contains(limit), "{error}");
    }
}

#[test]
fn row_numbers_alone_are_no_data() {
    let error = Table::parse(",x,y\n0,left\n1,right,up\n").unwrap_err();
    assert!(error.message().contains("counts the rows"), "{error}");
}

/// `AMN_FUZZ_ROUNDS` lengthens the run.
#[test]
fn mutated_tables_are_read_whole_or_refused() {
    let rounds = std::env::var("AMN_FUZZ_ROUNDS").map_or(20_000, |text| text.parse().unwrap());
    let mut accepted = 0;
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut bytes = random.choice(SAME_TABLE).unwrap().as_bytes().to_vec();
        for _ in 0..random.usize(1..5) {
            let at = random.usize(..=bytes.len());
            let end = (at + random.usize(..4)).min(bytes.len());
            let donor = random.choice(SAME_TABLE).unwrap().as_bytes();
            let insert = match random.u8(..3) {
                0 => vec![random.u8(..)],
                1 => donor[random.usize(..donor.len())..].iter().copied().take(6).collect(),
                _ => Vec::new(),
            };
            bytes.splice(at..end, insert);
        }
        let text = String::from_utf8_lossy(&bytes).into_owned();
        let Ok(table) = decode_text(bytes).and_then(|text| Table::parse(&text)) else {
            continue;
        };
        let (rows, columns) = table.shape();
        assert!(rows > 0 && columns > 0, "seed {seed}: {text:?}");
        assert!(table.names().is_none_or(|names| names.len() == columns), "seed {seed}");
        match table.to_floats() {
            Ok(_) => accepted += 1,
            Err(error) => assert!(error.message().contains("out of range"), "seed {seed}: {error}"),
        }
    }
    assert!(accepted > rounds / 20);
}
