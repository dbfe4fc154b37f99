//! The calls for which the `z3` crate has no safe and exact form: it drops parse errors, and its
//! numerals stop at 64 bits.
#![allow(unsafe_code)]

use std::ffi::CStr;

use z3::ast::Ast;
use z3::{Context, Solver};
use z3_sys::{
    ErrorCode, Z3_get_error_code, Z3_get_error_msg, Z3_get_numeral_string, Z3_is_algebraic_number, Z3_is_numeral_ast,
};

use crate::Assignment;

/// Decimal places kept of an irrational value.
const PLACES: usize = 60;

/// Adds the assertions in SMT-LIB `text`, or returns z3's complaint.
pub(super) fn load(solver: &Solver, text: &str) -> Result<(), String> {
    if text.contains('\0') {
        return Err("the text holds a NUL character".into());
    }
    solver.from_string(text);
    let context = solver.get_context().get_z3_context();
    // SAFETY: `solver` keeps the context alive, and the message is copied before the next call.
    unsafe {
        match Z3_get_error_code(context) {
            ErrorCode::OK => Ok(()),
            code => Err(CStr::from_ptr(Z3_get_error_msg(context, code)).to_string_lossy().trim().into()),
        }
    }
}

/// Copies the values of the numeric constants out of a model of this thread's context, or says which is no number.
pub(super) fn read_model(model: &z3::Model) -> Result<Assignment, String> {
    let context = Context::thread_local();
    let context = context.get_z3_context();
    let mut values = Assignment::default();
    for constant in model.iter().filter(|declaration| declaration.arity() == 0) {
        let Some(value) = model.get_const_interp(&constant.apply(&[])) else { continue };
        if value.as_real().is_none() && value.as_int().is_none() {
            continue;
        }
        let term = value.get_z3_ast();
        // SAFETY: `value` keeps the term and its context alive; only a numeral is asked for its
        // text, which is copied before the next call.
        let (fraction, irrational) = unsafe {
            let fraction = Z3_is_numeral_ast(context, term)
                .then(|| CStr::from_ptr(Z3_get_numeral_string(context, term)).to_string_lossy().into_owned());
            (fraction, Z3_is_algebraic_number(context, term))
        };
        let text = if irrational { value.as_real().map(|real| real.approx(PLACES)) } else { fraction };
        let number = text.and_then(|text| text.parse().ok()).ok_or_else(|| {
            format!("z3 gives `{}` the value `{value}`, which is no rational or algebraic number", constant.name())
        })?;
        values.insert(constant.name(), number, !irrational);
    }
    Ok(values)
}
