//! Every collection against its namesake in `std`, with nodes and thresholds so small that splits,
//! merges and jumps happen all the time.

mod keyed;
mod maps;
mod sequences;
mod sets;
mod trial;
