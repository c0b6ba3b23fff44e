//! A value with every part of serde's data model. The fixture holds it, so it must not change.

use std::collections::BTreeMap;
use std::ffi::CString;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unit;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Newtype(u8);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pair(u8, i16);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    Point,
    Circle(u32),
    Line(u8, u8),
    Box { width: u16, depth: Option<u16> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    unsigned: (u8, u16, u32, u64, u128),
    signed: (i8, i16, i32, i64, i128),
    floats: (f32, f64),
    flags: [bool; 2],
    letter: char,
    texts: [String; 3],
    bytes: CString,
    byte_sequence: Vec<u8>,
    options: Vec<Option<Option<()>>>,
    structs: (Unit, Newtype, Pair),
    shapes: Vec<Shape>,
    map: BTreeMap<(u8, String), Vec<u16>>,
}

pub fn sample() -> Sample {
    let (width, depth) = (3, None);
    Sample {
        unsigned: (u8::MAX, u16::MAX, u32::MAX, u64::MAX, u128::MAX),
        signed: (i8::MIN, i16::MIN, i32::MAX, i64::MIN, i128::MIN),
        floats: (0.1, f64::NEG_INFINITY),
        flags: [false, true],
        letter: '𝄞',
        texts: [String::new(), "x".repeat(127), "é".repeat(64)],
        bytes: c"\xff\x01".into(),
        byte_sequence: vec![0, 5, 255],
        options: vec![None, Some(None), Some(Some(()))],
        structs: (Unit, Newtype(7), Pair(1, -1)),
        shapes: vec![
            Shape::Point,
            Shape::Circle(9),
            Shape::Line(1, 2),
            Shape::Box { width, depth },
        ],
        map: BTreeMap::from([((1, "a".into()), vec![]), ((2, "b".into()), vec![300])]),
    }
}
