//! Those who have an interest in future commits: sleepers, and holders of priority.
//!
//! A *listener* registers an interest in each thing that its transaction read, and then looks at those
//! things again. A committer looks for interests after it has taken its timestamp. So either the commit
//! finds the interest, or that second look finds the commit.

#![forbid(unsafe_code)]

mod alarm;
mod by_key;
mod by_topic;
mod lease;
mod relay;
mod sleeper;

use std::sync::Arc;

pub(crate) use alarm::Alarm;
pub(crate) use by_key::{At, KeyInterests, KeyWrite, Point};
pub(crate) use by_topic::{Topic, find_listeners, has_listeners, register};
pub(crate) use lease::Lease;
pub(crate) use relay::{Front, wake_consumers};
pub(crate) use sleeper::Sleeper;

use crate::user_code;

#[derive(Clone)]
pub(crate) enum Listener {
    Sleeper(Arc<Sleeper>),
    Lease(Arc<Lease>),
}

/// Which writes to a chain or a key matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Aspect {
    /// Only those that make a value appear or disappear.
    Presence,
    Value,
}

/// A registration, which ends when this is dropped. It points to no chain or collection.
pub(crate) struct Interest {
    cancel: Option<Box<dyn FnOnce() + Send>>,
    /// Whether ending it compares and drops users' keys.
    has_keys: bool,
}

impl Interest {
    fn in_topic(cancel: impl FnOnce() + Send + 'static) -> Self {
        Self {
            cancel: Some(Box::new(cancel)),
            has_keys: false,
        }
    }

    fn in_keys(cancel: impl FnOnce() + Send + 'static) -> Self {
        Self {
            cancel: Some(Box::new(cancel)),
            has_keys: true,
        }
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.cancel.take().into_iter().for_each(user_code::quietly);
    }
}
