//! In-memory transactions over shared values and collections.

mod pool;
mod sync;
mod tuning;
