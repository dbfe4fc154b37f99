//! Chosen outputs, and the opsets that MATLAB writes.

use amn_onnx::{ImportOptions, Remedy};

use crate::notation::{import, import_with, model, refusal};

const POLICY: &str = "input x 1,2; external absent 2 = location=absent.bin; mean = Relu x; value = ReduceSum mean
    noise = RandomNormalLike x; spread = Mul noise absent; sample = Add mean spread; output sample value mean";

#[test]
fn only_what_the_chosen_outputs_need_is_imported() {
    let error = amn_onnx::from_bytes(&model(POLICY), &ImportOptions::new()).unwrap_err();
    let Some(Remedy::Outputs(names)) = error.remedy() else { panic!("{error}") };
    assert_eq!(names, ["value", "mean"]);
    let network = import_with(POLICY, &ImportOptions::new().with_outputs(names)).into_network();
    assert_eq!(network.evaluate(&[3.0, -1.0]).unwrap(), [3.0, 3.0, 0.0]);

    let inner = import_with("input x 1; a = Neg x; y = Relu a; output y", &ImportOptions::new().with_outputs(["a"]));
    assert_eq!(inner.network().evaluate(&[2.0]).unwrap(), [-2.0]);
    let misspelt = amn_onnx::from_bytes(&model(POLICY), &ImportOptions::new().with_outputs(["Mean"])).unwrap_err();
    assert!(misspelt.to_string().contains("The nearest are \"mean\""), "{misspelt}");
}

#[test]
fn opset_6_broadcasts_from_its_axis() {
    let at = |nodes: &str| {
        let network = import(&format!("opset 6; input x 1,2,2; floats c 2 = 10 20; {nodes}; output y"));
        network.evaluate(&[1.0, -2.0, 3.0, -4.0]).unwrap()
    };
    assert_eq!(at("y = Add x c broadcast=1"), [11.0, 18.0, 13.0, 16.0]);
    assert_eq!(at("y = Sub x c broadcast=1 axis=1"), [-9.0, -12.0, -17.0, -24.0]);
    assert_eq!(at("y = PRelu x c"), [1.0, -20.0, 3.0, -80.0]);
    assert_eq!(at("floats w 1,2 = 1 2; floats b 1 = 1; y = Gemm x w b broadcast=1 transB=1"), [-2.0, -4.0]);
    assert_eq!(
        at("floats v 2 = 4 16; y = BatchNormalization x v c c v is_test=1 epsilon=0.0"),
        [-8.0, -14.0, -48.0, -76.0]
    );
    assert!(refusal("opset 6; input x 2; y = Dropout x is_test=0; output y").contains("training mode"));
}
