//! A value that belongs to no version: not yet, or no longer.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;

use super::Shape;
use crate::pool;

/// Room for a small value with nothing to drop, or else for a pointer to a box.
pub(super) type Room = [MaybeUninit<u64>; 2];

/// An owned value of the type that its shape describes.
pub(crate) struct Value {
    shape: &'static Shape,
    room: UnsafeCell<Room>,
}

// SAFETY: `Value::new` and `Chain::new` require the type to be `Send`.
unsafe impl Send for Value {}

impl Value {
    #[inline(always)]
    pub(crate) fn new<V: Send + Sync + 'static>(value: V) -> Self {
        let this = Self::empty(Shape::of::<(), V>());
        // SAFETY: the place is unused, and fits a `V`.
        unsafe { this.place().cast::<V>().write(value) };
        this
    }

    /// # Safety
    /// `source` holds a value of this shape, which the caller gives up.
    pub(super) unsafe fn take(source: NonNull<u8>, shape: &'static Shape) -> Self {
        let this = Self::empty(shape);
        // SAFETY: the place is unused, and fits the value.
        unsafe { source.copy_to_nonoverlapping(this.place(), shape.value_size) };
        this
    }

    /// To be filled at once.
    #[inline(always)]
    fn empty(shape: &'static Shape) -> Self {
        let mut room: Room = [MaybeUninit::uninit(); 2];
        if let Some(layout) = shape.boxed {
            // SAFETY: a pointer fits.
            unsafe {
                room.as_mut_ptr()
                    .cast::<NonNull<u8>>()
                    .write(pool::alloc(layout))
            };
        }
        Self {
            shape,
            room: UnsafeCell::new(room),
        }
    }

    /// Where the value is, until this is moved.
    #[inline(always)]
    pub(crate) fn place(&self) -> NonNull<u8> {
        self.place_as(self.shape)
    }

    /// [`Value::place`], for a caller that knows the shape at compile time.
    #[inline(always)]
    pub(crate) fn place_as(&self, shape: &Shape) -> NonNull<u8> {
        debug_assert!(shape.boxed == self.shape.boxed);
        let room = NonNull::from(&self.room);
        // SAFETY: `empty` put the pointer there.
        shape
            .boxed
            .map_or(room.cast(), |_| unsafe { room.cast().read() })
    }

    /// # Safety
    /// `target` is an unused place in a version of `shape`, which is for this type of value.
    #[inline(always)]
    pub(super) unsafe fn move_to(self, target: NonNull<u8>, shape: &Shape) {
        let mut this = ManuallyDrop::new(self);
        let [first, second] = *this.room.get_mut();
        let words = target.cast::<MaybeUninit<u64>>();
        // SAFETY: the caller's promise. A version is padded to whole words.
        unsafe {
            if shape.room_words == 1 {
                words.write(first);
            } else if shape.room_words == 2 {
                words.cast::<Room>().write([first, second]);
            } else if let Some(layout) = shape.boxed {
                unbox(this.place_as(shape), layout, shape.value_size, target);
            }
        }
    }

    #[inline(never)]
    fn drop_box(&mut self, layout: Layout) {
        // SAFETY: the value and its block are ours, and this is their last use.
        unsafe {
            if let Some(drop_value) = self.shape.drop_value {
                drop_value(self.place());
            }
            pool::free(self.place(), layout);
        }
    }
}

/// # Safety
/// `block` came from the pool with `layout`, and is given up. `target` has room for its `size` bytes.
#[inline]
unsafe fn unbox(block: NonNull<u8>, layout: Layout, size: usize, target: NonNull<u8>) {
    // SAFETY: the caller's promise.
    unsafe {
        block.copy_to_nonoverlapping(target, size);
        pool::free(block, layout);
    }
}

impl Drop for Value {
    #[inline]
    fn drop(&mut self) {
        if let Some(layout) = self.shape.boxed {
            self.drop_box(layout);
        }
    }
}
