//! Waiting for the watermark to reach the present.

#![forbid(unsafe_code)]

use super::local::{REGISTRY, Slot};
use crate::clock::Timestamp;
use crate::sync::Patience;

/// Gives the present, once every commit up to then has installed its pending versions. No users' code can
/// prolong the wait, though a thread that has lost its core can.
pub(crate) fn await_watermark() -> Timestamp {
    let now = REGISTRY.begin_scan();
    let holds_it_down = |slot: &Slot| {
        let mut holds = false;
        (slot.range).each_range(|from, to| holds |= to == Timestamp::NEVER && from < now);
        holds
    };
    REGISTRY.scan(|slot| {
        let mut patience = Patience::default();
        while holds_it_down(slot) {
            patience.wait();
        }
    });
    now
}
