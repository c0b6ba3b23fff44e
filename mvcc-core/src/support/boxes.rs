//! Two kinds of box: one in the pool's memory, and one that is filled on first use.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};

use crate::sync::AtomicPtr;
use crate::sync::Ordering::{AcqRel, Acquire};
use crate::{pool, user_code};

/// Like `Box`, but it spares a transaction the allocator. Its contents may be users' values, so they
/// are dropped [quietly](user_code::quietly).
pub(crate) struct PoolBox<T: ?Sized>(NonNull<T>);

// SAFETY: the box owns its contents.
unsafe impl<T: ?Sized + Send> Send for PoolBox<T> {}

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

    /// Makes it a box of a trait object, which stable Rust cannot do by itself. `coerce` is `|value| value`.
    #[inline]
    pub(crate) fn unsize<U: ?Sized>(mut self, coerce: impl FnOnce(&mut T) -> &mut U) -> PoolBox<U> {
        let place = self.0;
        let coerced = coerce(&mut self);
        let is_whole = Layout::for_value(coerced) == Layout::new::<T>();
        let coerced = NonNull::from(coerced);
        assert!(is_whole && coerced.cast() == place);
        std::mem::forget(self);
        PoolBox(coerced)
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

impl<T: ?Sized> DerefMut for PoolBox<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the box owns its contents.
        unsafe { self.0.as_mut() }
    }
}

impl<T: ?Sized> Drop for PoolBox<T> {
    fn drop(&mut self) {
        let layout = Layout::for_value::<T>(self);
        // SAFETY: the box owns its contents, and this is their last use.
        user_code::quietly(|| unsafe { self.0.drop_in_place() });
        if layout.size() > 0 {
            // SAFETY: `new` took the block with this layout.
            unsafe { pool::free(self.0.cast(), layout) };
        }
    }
}

/// One word that leads to a value once some thread has needed it.
pub(crate) struct OnceBox<T: Send + Sync>(AtomicPtr<T>, PhantomData<Box<T>>);

impl<T: Send + Sync> Default for OnceBox<T> {
    fn default() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }
}

impl<T: Send + Sync> OnceBox<T> {
    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&T> {
        // SAFETY: it is null, or a box that lasts as long as `self`. Acquire, from `fill`.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    /// Racing threads may each call `make`. One result stays.
    #[inline]
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.fill(make))
    }

    #[cold]
    fn fill(&self, make: impl FnOnce() -> T) -> &T {
        let made = Box::into_raw(Box::new(make()));
        // Both orderings pair with the winner's release, and with `get`.
        let outcome = (self.0).compare_exchange(ptr::null_mut(), made, AcqRel, Acquire);
        if outcome.is_err() {
            // SAFETY: nobody else has seen it.
            drop(unsafe { Box::from_raw(made) });
        }
        self.get().expect("one of the racing threads has set it")
    }
}

impl<T: Send + Sync> Drop for OnceBox<T> {
    fn drop(&mut self) {
        if let Some(filled) = NonNull::new(self.0.load(Acquire)) {
            // SAFETY: `fill` leaked it, and nothing borrows `self`.
            drop(unsafe { Box::from_raw(filled.as_ptr()) });
        }
    }
}

/// Like `Vec::push`, but the element is built where it belongs. `push` builds it on the stack in case
/// growing fails, and reading it back at once stalls the processor. `grow` makes room.
#[inline(always)]
pub(crate) fn push<T>(
    buffer: &mut Vec<T>,
    grow: impl FnOnce(&mut Vec<T>),
    make: impl FnOnce() -> T,
) -> &mut T {
    if buffer.len() == buffer.capacity() {
        grow(buffer);
        assert!(buffer.len() < buffer.capacity());
    }
    let len = buffer.len();
    // SAFETY: there is room, and the length grows only once the element is there.
    unsafe {
        let place = buffer.as_mut_ptr().add(len);
        place.write(make());
        buffer.set_len(len + 1);
        &mut *place
    }
}
