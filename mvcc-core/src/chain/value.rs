//! A value that belongs to no version: not yet, or no longer.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::Shape;
use crate::pool;

/// An owned value of the type that its shape describes, at an address that does not move.
pub(crate) struct Value {
    place: NonNull<u8>,
    shape: &'static Shape,
}

// SAFETY: `Value::new` and `Chain::new` require the type to be `Send`.
unsafe impl Send for Value {}

impl Value {
    #[inline]
    pub(crate) fn new<V: Send + Sync + 'static>(value: V) -> Self {
        let shape = Shape::of::<(), V>();
        let place = pool::alloc(shape.boxed);
        // SAFETY: the block is fresh, and fits a `V`.
        unsafe { place.cast::<V>().write(value) };
        Self { place, shape }
    }

    /// # Safety
    /// `source` holds a value of this shape, which the caller gives up.
    pub(super) unsafe fn take(source: NonNull<u8>, shape: &'static Shape) -> Self {
        let place = pool::alloc(shape.boxed);
        // SAFETY: the block is fresh, and fits the value.
        unsafe { source.copy_to_nonoverlapping(place, shape.value_size) };
        Self { place, shape }
    }

    #[inline]
    pub(crate) fn place(&self) -> NonNull<u8> {
        self.place
    }

    /// # Safety
    /// `target` is an unused place for a value of this type.
    #[inline]
    pub(super) unsafe fn move_to(self, target: NonNull<u8>) {
        let this = ManuallyDrop::new(self);
        // SAFETY: the caller's promise. The box is freed without its value being dropped.
        unsafe {
            // A constant length becomes one move, where a variable one is a call.
            match this.shape.value_size {
                8 => this.place.copy_to_nonoverlapping(target, 8),
                size => this.place.copy_to_nonoverlapping(target, size),
            }
            pool::free(this.place, this.shape.boxed);
        }
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        // SAFETY: the value and its block are ours, and this is their last use.
        unsafe {
            if let Some(drop_value) = self.shape.drop_value {
                drop_value(self.place);
            }
            pool::free(self.place, self.shape.boxed);
        }
    }
}
