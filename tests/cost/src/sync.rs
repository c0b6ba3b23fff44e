//! The shipped `sync`, but each access to shared memory is a step.

#[path = "../../../mvcc-core/src/sync/mod.rs"]
#[allow(dead_code)]
mod shipped;

use std::ops::{Deref, DerefMut};

pub(crate) use shipped::*;

use crate::meter;

/// An atomic or a lock. Every method is reached through `Deref`, which counts.
#[derive(Debug, Default)]
#[repr(transparent)]
pub(crate) struct Counted<T>(T);

impl<T> Deref for Counted<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        meter::step();
        &self.0
    }
}

impl<T> DerefMut for Counted<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

macro_rules! counted {
    ($($name:ident $(<$parameter:ident>)? holds $value:ty;)*) => {$(
        pub(crate) type $name$(<$parameter>)? = Counted<shipped::$name$(<$parameter>)?>;

        impl$(<$parameter>)? $name$(<$parameter>)? {
            pub(crate) const fn new(value: $value) -> Self {
                Self(shipped::$name::new(value))
            }
        }
    )*};
}

pub(crate) type SpinLock<T> = Counted<shipped::SpinLock<T>>;

counted! {
    Atomic<T> holds T;
    AtomicBool holds bool;
    AtomicPtr<T> holds *mut T;
    AtomicU32 holds u32;
    AtomicU64 holds u64;
    AtomicUsize holds usize;
    Mutex<T> holds T;
}

#[inline]
pub(crate) fn will_read<T>(_address: *const T) {
    meter::step();
}

#[inline]
pub(crate) fn will_write<T>(_address: *const T) {
    meter::step();
}
