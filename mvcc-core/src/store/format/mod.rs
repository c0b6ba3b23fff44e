//! The layout of the files, which `docs/store-format.md` specifies. Nothing here reads or writes one.

mod frame;
mod manifest;
mod operation;
pub(super) mod varint;

pub(super) use frame::{Frame, HEADER_BYTES, Header, Salt};
pub(super) use manifest::{FileId, Manifest, Unreadable, VERSION};
pub(super) use operation::{Action, Id, Kind, Operation, Step, Steps};
pub(super) use operation::{begin_commit, end_commit, put_operation};
