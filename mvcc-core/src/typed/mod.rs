//! Typed, safe interfaces over chains, the write set and the indexes. The public objects and collections
//! are built from these four, with no `unsafe` of their own.

mod array;
mod entry;
mod fifo;
mod map;
mod var;

pub(crate) use array::{Array, ArrayView};
pub(crate) use fifo::Fifo;
#[cfg(feature = "rayon")]
pub(crate) use map::Kind;
pub(crate) use map::{ByBorrowed, Hashed, Map, Moment, Occupied, Ordered, Pair, Scan};
pub(crate) use var::Var;

/// What every stored type is.
pub(crate) trait Stored: Send + Sync + 'static {}

impl<T: Send + Sync + 'static> Stored for T {}

/// Names types without owning any.
type Invariant<T> = std::marker::PhantomData<fn(T) -> T>;
