//! A value that belongs to no version: not yet, or no longer.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;

use super::Shape;
use crate::{pool, user_code};

/// Room for a small value, or else for a pointer to a box.
pub(super) type Room = [MaybeUninit<u64>; 4];

pub(super) type Destructor = unsafe fn(NonNull<u8>);

/// # Safety
/// The caller gives up a `T` at `place`.
pub(super) unsafe fn destructor<T>(place: NonNull<u8>) {
    // SAFETY: the caller's promise.
    user_code::quietly(|| unsafe { place.cast::<T>().drop_in_place() });
}

/// Where a stored value is. Only the typed layer can look there.
#[derive(Clone, Copy)]
pub(crate) struct Place(pub(super) NonNull<u8>);

// SAFETY: stored values are `Sync`.
unsafe impl Send for Place {}

impl Place {
    /// # Safety
    /// It holds a `T`, which stays and does not change for `'a`.
    #[inline(always)]
    pub(crate) unsafe fn as_ref<'a, T>(self) -> &'a T {
        // SAFETY: the caller's promise.
        unsafe { self.0.cast().as_ref() }
    }

    /// # Safety
    /// It holds a `T`, which stays and is lent to nobody else for `'a`.
    #[inline(always)]
    pub(crate) unsafe fn as_mut<'a, T>(self) -> &'a mut T {
        // SAFETY: the caller's promise.
        unsafe { self.0.cast().as_mut() }
    }
}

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
        let this = Self::empty(Shape::of::<(), V>(), pool::alloc);
        // SAFETY: the place is unused, and fits a `V`.
        unsafe { this.place().0.cast::<V>().write(value) };
        this
    }

    /// # Safety
    /// `source` holds a value of this shape, which the caller gives up.
    #[inline(always)]
    pub(super) unsafe fn take(source: Place, shape: &'static Shape) -> Self {
        let this = Self::empty(shape, new_box);
        // SAFETY: the place is unused, and fits the value. A version is padded to whole words.
        unsafe { copy(source, this.place(), shape) };
        this
    }

    /// To be filled at once.
    #[inline(always)]
    fn empty(shape: &'static Shape, allocate: impl FnOnce(Layout) -> NonNull<u8>) -> Self {
        let mut room: Room = [MaybeUninit::uninit(); 4];
        if let Some(layout) = shape.boxed {
            let pointer = room.as_mut_ptr().cast::<NonNull<u8>>();
            // SAFETY: a pointer fits.
            unsafe { pointer.write(allocate(layout)) };
        }
        let room = UnsafeCell::new(room);
        Self { shape, room }
    }

    /// Where the value is, until this is moved.
    #[inline(always)]
    pub(crate) fn place(&self) -> Place {
        self.place_as(self.shape)
    }

    /// [`Value::place`], for a caller that knows the shape at compile time.
    #[inline(always)]
    pub(crate) fn place_as(&self, shape: &Shape) -> Place {
        debug_assert!(shape.boxed == self.shape.boxed);
        let room = NonNull::from(&self.room);
        // SAFETY: `empty` put the pointer there.
        Place((shape.boxed).map_or(room.cast(), |_| unsafe { room.cast().read() }))
    }

    /// Moves the value out of `from`, if there is one.
    ///
    /// # Safety
    /// `target` is an unused place in a version for this type of value.
    #[inline(always)]
    pub(super) unsafe fn move_out(from: &mut Option<Self>, target: Place) {
        let Some(this) = from else { return };
        // SAFETY: the caller's promise. A version is padded to whole words, and `from` forgets the value.
        unsafe {
            if this.shape.is_word {
                target.0.cast().write(this.room.get_mut()[0]);
            } else {
                this.move_bytes(target);
            }
        }
        let _moved = ManuallyDrop::new(from.take());
    }

    /// # Safety
    /// As for [`Value::move_out`], and `self` is forgotten afterwards.
    #[inline(never)]
    unsafe fn move_bytes(&self, target: Place) {
        // SAFETY: the caller's promise.
        unsafe {
            copy(self.place(), target, self.shape);
            if let Some(layout) = self.shape.boxed {
                free_box(self.place(), layout);
            }
        }
    }
}

/// # Safety
/// One place is in a version and the other in a [`Value`], both of this shape.
#[inline(always)]
unsafe fn copy(Place(source): Place, Place(target): Place, shape: &Shape) {
    // SAFETY: the caller's promise. Both a version and the room are padded to whole words.
    unsafe {
        match shape
            .boxed
            .map_or(shape.value_size.div_ceil(size_of::<u64>()), |_| 0)
        {
            3 => source
                .cast::<[u64; 3]>()
                .copy_to_nonoverlapping(target.cast(), 1),
            4 => source
                .cast::<[u64; 4]>()
                .copy_to_nonoverlapping(target.cast(), 1),
            _ => source.copy_to_nonoverlapping(target, shape.value_size),
        }
    }
}

/// Out of line, as finding the pool's class for a layout that is not constant takes many instructions.
#[inline(never)]
fn new_box(layout: Layout) -> NonNull<u8> {
    pool::alloc(layout)
}

/// # Safety
/// The box came from the pool with this layout, and is not used again.
#[inline(never)]
unsafe fn free_box(Place(place): Place, layout: Layout) {
    // SAFETY: the caller's promise.
    unsafe { pool::free(place, layout) }
}

impl Drop for Value {
    #[inline]
    fn drop(&mut self) {
        let Place(place) = self.place();
        // SAFETY: the value and its box are ours, and this is their last use.
        unsafe {
            if let Some(drop_value) = self.shape.drop_value {
                drop_value(place);
            }
            if let Some(layout) = self.shape.boxed {
                free_box(Place(place), layout);
            }
        }
    }
}
