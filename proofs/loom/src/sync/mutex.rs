//! A mutex that is loom's during the race.

use std::cell::{OnceCell, RefCell, RefMut};
use std::ops::{Deref, DerefMut};

use super::Critical;
use crate::checker::{is_racing, note, step};

#[derive(Default)]
pub(crate) struct Mutex<T> {
    racing: OnceCell<loom::sync::Mutex<()>>,
    value: RefCell<T>,
}

// SAFETY: all the threads of a model take turns on one thread of the system.
unsafe impl<T: Send> Sync for Mutex<T> {}

impl<T> std::panic::RefUnwindSafe for Mutex<T> {}

pub(crate) struct MutexGuard<'a, T> {
    value: RefMut<'a, T>,
    _racing: Option<loom::sync::MutexGuard<'a, ()>>,
    _critical: Critical,
}

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self {
            racing: OnceCell::new(),
            value: RefCell::new(value),
        }
    }

    fn racing(&self) -> Option<&loom::sync::Mutex<()>> {
        is_racing().then(|| self.racing.get_or_init(Default::default))
    }

    #[track_caller]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        let _racing = self.racing().and_then(|mutex| step(|| mutex.lock().ok()));
        note("lock", std::ptr::from_ref(self).addr(), 0);
        MutexGuard {
            value: self.value.borrow_mut(),
            _racing,
            _critical: Critical::enter(),
        }
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}
