//! A box in the pool's memory.

use std::alloc::Layout;
use std::ops::Deref;
use std::ptr::NonNull;

use crate::{phase, pool};

/// Like `Box`, but it spares a transaction the allocator. Its contents may be users' values, so they
/// are dropped [quietly](phase::quietly).
pub(crate) struct PoolBox<T: ?Sized>(NonNull<T>);

// SAFETY: the box owns its contents.
unsafe impl<T: ?Sized + Send> Send for PoolBox<T> {}

/// Boxes a value as a trait object, which stable Rust cannot do in a function.
macro_rules! pool_box {
    ($value:expr) => {{
        let raw = $crate::support::PoolBox::new($value).into_raw();
        // SAFETY: it is the pointer just given up, unsized.
        unsafe { $crate::support::PoolBox::from_raw(raw as std::ptr::NonNull<_>) }
    }};
}
pub(crate) use pool_box;

impl<T> PoolBox<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        let place: NonNull<T> = match size_of::<T>() {
            0 => NonNull::dangling(),
            _ => pool::alloc(Layout::new::<T>()).cast(),
        };
        // SAFETY: the place is unused and fits a `T`.
        unsafe { place.write(value) };
        Self(place)
    }
}

impl<T: ?Sized> PoolBox<T> {
    pub(crate) fn into_raw(self) -> NonNull<T> {
        std::mem::ManuallyDrop::new(self).0
    }

    /// # Safety
    /// `raw` came from [`PoolBox::into_raw`], and is used for one box only.
    pub(crate) unsafe fn from_raw(raw: NonNull<T>) -> Self {
        Self(raw)
    }
}

impl<T: ?Sized> Deref for PoolBox<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the box owns its contents.
        unsafe { self.0.as_ref() }
    }
}

impl<T: ?Sized> Drop for PoolBox<T> {
    fn drop(&mut self) {
        let layout = Layout::for_value::<T>(self);
        // SAFETY: the box owns its contents, and this is their last use.
        phase::quietly(|| unsafe { self.0.drop_in_place() });
        if layout.size() > 0 {
            // SAFETY: `new` took the block with this layout.
            unsafe { pool::free(self.0.cast(), layout) };
        }
    }
}
