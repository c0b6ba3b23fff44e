//! Scans of hash collections, whose order is the engine's to choose.

use std::cell::RefCell;

use crate::arguments::Walk;
use crate::reference::{Aspect, EVERYTHING, Key, Purpose, View};

thread_local! {
    /// The keys that the engine's last partial scan met, for the reference to judge.
    static MET: RefCell<Vec<Key>> = const { RefCell::new(Vec::new()) };
}

pub fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.collect();
    items.sort_unstable();
    items
}

/// The engine's side of a partial scan.
pub fn take<T: Ord>(items: impl Iterator<Item = T>, count: usize, key: fn(&T) -> Key) -> Vec<T> {
    let items = sorted(items.take(count));
    MET.set(items.iter().map(key).collect());
    items
}

/// The reference's side. Any `count` keys are right, and the scan may have passed over any other.
pub fn taken(view: &mut View<'_>, count: usize, aspect: Aspect) -> Vec<Key> {
    let (all, mut met) = (view.keys(), MET.take());
    met.dedup();
    met.retain(|key| all.binary_search(key).is_ok());
    if met.len() < count {
        return view.scan(EVERYTHING, Walk::ALL, aspect);
    }
    view.perhaps(|view| view.scan(EVERYTHING, Walk::ALL, aspect));
    for &key in &met {
        match aspect {
            Aspect::Presence => _ = view.contains(key, Purpose::Read),
            Aspect::Value => _ = view.get(key, Purpose::Read),
        }
    }
    met
}
