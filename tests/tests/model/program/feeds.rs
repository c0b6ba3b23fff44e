//! Change feeds.

use std::collections::VecDeque;

use mvcc_core::{Feed, FeedError, Timestamp};
use mvcc_tests::Payload;

use super::Program;
use crate::data::Number;
use crate::reference::{Cell, History, Key, Table};

const MOST_FEEDS: usize = 3;

/// Keys in order, each with its old and its new value.
type Commit = Vec<(Key, Option<i64>, Option<i64>)>;

pub struct Follower<P> {
    name: String,
    table: Table,
    feed: Feed<Key, Number<P>>,
    capacity: usize,
    /// `None` once it has lagged.
    due: Option<VecDeque<Commit>>,
    latest: Option<Timestamp>,
}

impl<P: Payload> Follower<P> {
    /// Notes writes that are about to enter `history`.
    pub fn expect(&mut self, writes: &[(Cell, Option<i64>)], history: &History) {
        let mut commit: Commit = (writes.iter())
            .filter(|(cell, _)| cell.0 == self.table)
            .map(|&(cell, new)| (cell.1, history.current(cell), new))
            .filter(|(_, old, new)| old.is_some() || new.is_some())
            .collect();
        commit.sort_unstable();
        if !commit.is_empty() {
            self.due.take_if(|due| due.len() == self.capacity);
            if let Some(due) = &mut self.due {
                due.push_back(commit);
            }
        }
    }

    /// Gives whether there was a commit.
    fn receive(&mut self) -> bool {
        let received = self.feed.try_recv().map(|commit| {
            assert!(self.latest.replace(commit.timestamp) < Some(commit.timestamp));
            let number = |value: Option<Number<P>>| value.map(|value| value.get());
            let mut commit: Commit = (commit.changes.into_iter())
                .map(|change| (change.key, number(change.old), number(change.new)))
                .collect();
            commit.sort_unstable();
            commit
        });
        let due = self.due.as_mut().ok_or(FeedError::Lagged);
        let due = due.and_then(|due| due.pop_front().ok_or(FeedError::Empty));
        assert_eq!(received, due, "what {} gave, and what was due", self.name);
        received.is_ok()
    }
}

impl<P: Payload> Program<'_, P> {
    pub(super) fn feed_step(&mut self) {
        let count = self.followers.len();
        match self.rng.below(8) {
            0 if count > 0 => {
                let follower = self.followers.remove(self.rng.below(count));
                self.trace.note(format_args!("{}: dropped", follower.name));
            }
            draw if count == 0 || (draw < 3 && count < MOST_FEEDS) => self.follow(),
            _ => {
                let follower = &mut self.followers[self.rng.below(count)];
                self.trace
                    .note(format_args!("{}: try_recv()", follower.name));
                follower.receive();
            }
        }
    }

    pub(super) fn drain_feeds(&mut self) {
        for follower in &mut self.followers {
            while follower.receive() {}
        }
    }

    fn follow(&mut self) {
        let (table, capacity) = (
            *self.rng.pick(&self.tables),
            *self.rng.pick(&[0, 1, 3, usize::MAX, usize::MAX]),
        );
        let (snapshot, feed) = match table {
            Table::HashMap => self.data.hash_map.changes(capacity),
            Table::OrderedMap => self.data.ordered_map.changes(capacity),
            Table::Rows => self.data.table.rows.changes(capacity),
            _ => return,
        };
        let name = self.name("feed");
        self.trace
            .note(format_args!("{name}: {table:?}.changes({capacity})"));
        // Readers check it as they do any other.
        self.snapshots.truncate(MOST_FEEDS);
        self.snapshots
            .push((format!("{name}'s snapshot"), snapshot, self.history.now()));
        self.followers.push(Follower {
            name,
            table,
            feed,
            capacity,
            due: Some(VecDeque::new()),
            latest: None,
        });
    }
}
