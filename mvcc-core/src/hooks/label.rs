//! Names, and the conflicts counted against them.

use std::sync::{Arc, Weak};

use crate::sync::{AtomicU64, Mutex, Ordering::Relaxed, global};

pub(crate) struct Label {
    pub(crate) name: String,
    conflicts: AtomicU64,
}

global! {
    static LABELS: Mutex<Vec<Weak<Label>>> = Mutex::new(Vec::new());
}

impl Label {
    pub(crate) fn new(name: String) -> Arc<Self> {
        let label = Arc::new(Self {
            name,
            conflicts: AtomicU64::new(0),
        });
        let mut labels = LABELS.lock();
        if labels.len() == labels.capacity() {
            labels.retain(|label| label.strong_count() > 0);
            // Leaves room for as many again, so that the next pass is paid for.
            let live = labels.len();
            labels.reserve(live);
        }
        labels.push(Arc::downgrade(&label));
        label
    }

    pub(crate) fn blame(&self) {
        self.conflicts.fetch_add(1, Relaxed);
    }

    pub(crate) fn conflicts(&self) -> u64 {
        self.conflicts.load(Relaxed)
    }
}

/// The labels of everything that still exists.
pub(crate) fn labels() -> Vec<Arc<Label>> {
    LABELS.lock().iter().filter_map(Weak::upgrade).collect()
}
