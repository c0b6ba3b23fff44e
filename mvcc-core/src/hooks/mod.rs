//! What only some objects have: validators, watchers, a history, a name.
//!
//! These live in a table beside the chains. A flag in the chain says when to look there, so a plain
//! object pays nothing for them. An object or a collection may have a [sink].

#![forbid(unsafe_code)]

mod label;
mod settings;
mod sink;
mod validator;
mod watcher;

pub(crate) use label::{Label, labels};
pub(crate) use settings::{
    Hooks, add_watcher, edit, forget, hooks_of, label_of, values_being_read, values_to_keep,
};
pub(crate) use sink::{Attachment, FinalWrite, Lender, Part, Record, Refusal, Sink};
pub(crate) use validator::Validator;
pub(crate) use watcher::{Change, Watcher};
