//! In-memory transactions over shared values and collections.

mod index;
mod pool;
mod sync;
mod tuning;
