//! Finding the operations of a history that still matter, without knowing its types.

use std::collections::HashMap;

use super::codec;
use super::error::{Result, StoreError};
use super::folder::Folder;
use super::format::{Action, Kind, Operation};
use super::history::{History, Visit};
use crate::index::RandomState;

/// What is stored under one name.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub(super) folder: &'a Folder,
    pub(super) name: &'a str,
    pub(super) history: &'a History,
}

/// The last operation on one encoding of a key.
struct Last {
    place: u64,
    is_present: bool,
}

impl Source<'_> {
    /// Visits operations that have the same effect as all of them, and no value that has been replaced.
    pub(super) fn survivors(self, visit: Visit<'_>) -> Result {
        let History {
            kind,
            replacements,
            removals,
            ..
        } = *self.history;
        match kind {
            Kind::Vector => self.surviving_elements(visit),
            Kind::Object => self.history.replay(self.folder, visit),
            _ if replacements + removals == 0 => self.history.replay(self.folder, visit),
            Kind::Queue => self.surviving_items(visit),
            Kind::Map | Kind::Set => self.surviving_entries(visit),
        }
    }

    /// Replays with the place of each operation, counted from 1.
    fn numbered(self, visit: &mut dyn FnMut(u64, Operation<'_>) -> Result) -> Result {
        let mut place = 0;
        self.history.replay(self.folder, &mut |operation| {
            place += 1;
            visit(place, operation)
        })
    }

    fn surviving_items(self, visit: Visit<'_>) -> Result {
        let mut taken = self.history.removals;
        if taken > self.history.inserts || self.history.replacements > 0 {
            return Err(self.nonsense());
        }
        self.history
            .replay(self.folder, &mut |operation| match operation.action {
                Action::Insert if taken == 0 => visit(operation),
                action => {
                    taken -= u64::from(action == Action::Insert);
                    Ok(())
                }
            })
    }

    /// Each index below the length comes once, in no particular order.
    fn surviving_elements(self, visit: Visit<'_>) -> Result {
        let mut places: Vec<u64> = Vec::new();
        self.numbered(&mut |place, operation| {
            match (operation.action, self.index(operation)?) {
                (Action::Remove, len) => places.truncate(len),
                // Each element was inserted once, so nothing is allocated for an index that is nonsense.
                (_, index) if (index as u64) < self.history.inserts => {
                    places.resize(places.len().max(index + 1), 0);
                    places[index] = place;
                }
                _ if self.history.is_partial => {}
                _ => return Err(self.nonsense()),
            }
            Ok(())
        })?;
        match places.iter().position(|&place| place == 0) {
            Some(hole) if self.history.is_partial => places.truncate(hole),
            Some(_) => return Err(self.nonsense()),
            None => {}
        }
        self.numbered(&mut |place, operation| {
            let action = Action::Insert;
            match places.get(self.index(operation)?) == Some(&place) {
                true => visit(Operation {
                    action,
                    ..operation
                }),
                false => Ok(()),
            }
        })
    }

    pub(super) fn index(self, operation: Operation<'_>) -> Result<usize> {
        codec::decode(operation.key).map_err(|_| self.nonsense())
    }

    fn surviving_entries(self, visit: Visit<'_>) -> Result {
        let mut keys: HashMap<Box<[u8]>, Last, RandomState> = HashMap::default();
        // A key has had two encodings if one is replaced or removed without having been inserted, as when its
        // type gains a field. Only that type can tell which are one key, so the last word on each has to stay.
        let mut has_aliases = false;
        self.numbered(&mut |place, operation| {
            let is_present = operation.action != Action::Remove;
            let last = Last { place, is_present };
            let was_present = match keys.get_mut(operation.key) {
                Some(known) => std::mem::replace(known, last).is_present,
                None => keys.insert(operation.key.into(), last).is_some(),
            };
            has_aliases |= was_present == (operation.action == Action::Insert);
            Ok(())
        })?;
        self.numbered(&mut |place, operation| {
            let last = keys.get(operation.key).filter(|last| last.place == place);
            let action = match (last.map(|last| last.is_present), has_aliases) {
                (None, _) | (Some(false), false) => return Ok(()),
                (Some(true), false) => Action::Insert,
                (Some(true), true) => Action::Replace,
                (Some(false), true) => Action::Remove,
            };
            visit(Operation {
                action,
                ..operation
            })
        })
    }

    #[cold]
    fn nonsense(self) -> StoreError {
        let problem = format!(
            "holds operations on {:?} that contradict each other",
            self.name
        );
        StoreError::damaged(&self.folder.path, problem)
    }
}
