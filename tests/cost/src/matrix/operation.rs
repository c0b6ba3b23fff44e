//! One use of the public API.

use super::world::World;
use crate::Txn;

/// The `i`th call of an operation.
#[derive(Clone, Copy)]
pub(super) enum Call {
    Read(fn(&World, &Txn, usize)),
    Write(fn(&World, &mut Txn, usize)),
    /// Takes no transaction. It makes all `n` calls itself, so it can keep what they give.
    Outside(fn(&World)),
}

#[derive(Clone, Copy)]
pub(super) struct Operation {
    pub(super) name: &'static str,
    pub(super) call: Call,
    /// Whether one call may visit every member.
    pub(super) is_linear: bool,
    /// Whether each call gives the transaction one more thing that it has to keep.
    pub(super) accumulates: bool,
}

impl Operation {
    const fn new(name: &'static str, call: Call) -> Self {
        Self {
            name,
            call,
            is_linear: false,
            accumulates: false,
        }
    }

    pub(super) const fn linear(mut self) -> Self {
        self.is_linear = true;
        self
    }

    pub(super) const fn accumulating(mut self) -> Self {
        self.accumulates = true;
        self
    }

    pub(super) fn run(&self, world: &World, tx: &mut Txn, i: usize) {
        match self.call {
            Call::Read(call) => call(world, tx, i),
            Call::Write(call) => call(world, tx, i),
            Call::Outside(_) => unreachable!("it has no cell with a transaction"),
        }
    }
}

pub(super) const fn read(name: &'static str, call: fn(&World, &Txn, usize)) -> Operation {
    Operation::new(name, Call::Read(call))
}

pub(super) const fn write(name: &'static str, call: fn(&World, &mut Txn, usize)) -> Operation {
    Operation::new(name, Call::Write(call))
}

pub(super) const fn outside(name: &'static str, calls: fn(&World)) -> Operation {
    Operation::new(name, Call::Outside(calls))
}
