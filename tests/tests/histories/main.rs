//! Records what many threads did, and has it judged afterwards.

mod list_append;
mod replay;

/// More than a small machine has cores, so that threads lose theirs in the middle of a commit.
const THREADS: usize = 6;
