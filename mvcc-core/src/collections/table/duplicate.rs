//! `Duplicate`.

use std::fmt;

/// A row would have had the same key as another in a [unique index](crate::TableBuilder::unique_index). The
/// call has changed nothing, and the transaction may go on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Duplicate {
    /// The name of the index. If several refuse the row, it is the one that was declared first.
    pub index: String,
}

impl fmt::Display for Duplicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "another row has the same key in the unique index {:?}; change or remove that row first",
            self.index
        )
    }
}

impl std::error::Error for Duplicate {}
