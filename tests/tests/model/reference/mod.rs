//! What the engine should do, said as plainly as possible.
//!
//! Objects and collections are all tables of numbered cells, and no version is ever forgotten.

mod history;
mod reliance;
mod transaction;
mod view;

pub use history::History;
pub use reliance::{Aspect, Verdict};
pub use transaction::{Checkpoint, Purpose, Transaction};
pub use view::{EVERYTHING, View, inclusive};

pub type Key = usize;
pub type Cell = (Table, Key);
/// The number of commits so far.
pub type Time = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    /// An empty cell is a deleted object.
    Objects,
    HashMap,
    OrderedMap,
    HashSet,
    OrderedSet,
    Vector,
    /// Holds [`VECTOR_END`] alone.
    VectorEnd,
    /// Keys rise in commit order.
    Queue,
    /// The rows of an `MvTable`, and the entries of its two indexes.
    Rows,
    RowsByGroup,
    RowsByTag,
    /// Holds one object that is written and never read.
    Unrelated,
}

impl Table {
    pub const PUBLIC: [Self; 8] = [
        Self::Objects,
        Self::HashMap,
        Self::OrderedMap,
        Self::HashSet,
        Self::OrderedSet,
        Self::Vector,
        Self::Queue,
        Self::Rows,
    ];
}

/// The vector's length, which all who add or remove elements modify, and so conflict.
pub const VECTOR_END: Cell = (Table::VectorEnd, 0);

/// A transaction's own items of the queue have keys from here on, until it commits.
pub const OWN_ITEMS: Key = 1 << 30;

/// The update behind `commute` and `modify`. Its order matters, so that a wrong one shows.
pub fn updated(number: i64, amount: i64) -> i64 {
    (3 * number + amount) % 1009
}

/// A row's key in the index that is not unique.
pub fn group(number: i64) -> Key {
    number as Key % 3
}

/// Its key in the unique one.
pub fn tag(number: i64) -> Key {
    number as Key / 2 % 7
}
