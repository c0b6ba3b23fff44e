//! The kinds of data, each with its operations.

mod feeds;
mod maps;
mod objects;
mod queue;
mod sets;
mod table;
mod vec;

use super::operation::Operation;
use super::world::World;
use crate::Txn;
use crate::key::Key;

/// A kind of data, with what situations need to do to it. Sequences add and remove at their own ends,
/// whatever the key.
pub(super) struct Subject {
    pub(super) name: &'static str,
    pub(super) fill: fn(&mut World),
    pub(super) add: fn(&World, &mut Txn, Key),
    pub(super) remove: fn(&World, &mut Txn, Key),
    /// Reads the `i`th member.
    pub(super) read_present: fn(&World, &Txn, usize),
    /// Reads the `i`th of the places that hold nothing.
    pub(super) read_absent: fn(&World, &Txn, usize),
    /// Reads the `i`th of many ranges, or else the size.
    pub(super) read_range: fn(&World, &Txn, usize),
    pub(super) operations: &'static [&'static [Operation]],
}

pub(super) static ALL: [&Subject; 10] = [
    &objects::OBJECTS,
    &maps::HASH_MAP,
    &maps::ORDERED_MAP,
    &sets::HASH_SET,
    &sets::ORDERED_SET,
    &vec::VEC,
    &vec::EMPTY_VEC,
    &vec::FULL_VEC,
    &queue::QUEUE,
    &table::TABLE,
];

/// An update that counts as a step, as running it again may take no other.
fn increment(number: &mut usize) {
    crate::meter::step();
    *number += 1;
}

fn add_members(world: &mut World) {
    super::world::commit(|tx| {
        world
            .members()
            .for_each(|key| (world.subject.add)(world, tx, key))
    });
}
