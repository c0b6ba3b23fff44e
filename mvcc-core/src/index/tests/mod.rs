//! Tests of the indexes, with nodes so small that they split and merge all the time.

mod dense;
mod eras;
mod hostile;
mod model;
mod rig;
mod shape;
mod threads;

pub(crate) use rig::{Random, scaled};
