//! The functions that compiled code calls. They are the interpreter's own, so the two agree.

use std::sync::Arc;

use crate::symbolic::{Binary, Table, Unary};

pub fn unary(operator: Unary) -> Option<extern "C" fn(f64) -> f64> {
    macro_rules! functions {
        ($($name:ident)*) => {
            match operator {
                $(Unary::$name => {
                    extern "C" fn function(a: f64) -> f64 {
                        Unary::$name.apply(a)
                    }
                    Some(function)
                })*
                _ => None,
            }
        };
    }
    functions!(Exp Log Log10 Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh)
}

pub extern "C" fn power(a: f64, b: f64) -> f64 {
    Binary::Pow.apply(a, b)
}

pub extern "C" fn angle(a: f64, b: f64) -> f64 {
    Binary::Atan2.apply(a, b)
}

pub extern "C" fn locate(table: &Arc<Table>, x: f64) -> f64 {
    table.locate(x)
}

pub extern "C" fn lookup(table: &Arc<Table>, row: f64, x: f64) -> f64 {
    table.lookup(row, x)
}

pub extern "C" fn slope(table: &Arc<Table>, row: f64) -> f64 {
    table.slope(row)
}
