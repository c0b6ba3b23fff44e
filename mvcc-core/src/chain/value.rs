//! A value that belongs to no version: not yet, or no longer.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;

use super::{Shape, Version};
use crate::{pool, user_code};

/// Room for a small value, or else for a pointer to a box.
pub(super) type Storage = [MaybeUninit<u64>; 4];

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
    storage: UnsafeCell<Storage>,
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
    pub(super) unsafe fn take(source: Version, shape: &'static Shape) -> Self {
        let this = Self::empty(shape, new_box);
        // SAFETY: the place is unused, and fits the value. A version is padded to whole words.
        unsafe {
            match shape.boxed {
                None => copy_words(source.word_place(), this.place(), shape),
                Some(_) => {
                    (source.place(shape).0).copy_to_nonoverlapping(this.place().0, shape.value_size)
                }
            }
        };
        this
    }

    /// To be filled at once.
    #[inline(always)]
    fn empty(shape: &'static Shape, allocate: impl FnOnce(Layout) -> NonNull<u8>) -> Self {
        let mut storage: Storage = [MaybeUninit::uninit(); 4];
        if let Some(layout) = shape.boxed {
            let pointer = storage.as_mut_ptr().cast::<NonNull<u8>>();
            // SAFETY: a pointer fits.
            unsafe { pointer.write(allocate(layout)) };
        }
        let storage = UnsafeCell::new(storage);
        Self { shape, storage }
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
        let storage = NonNull::from(&self.storage);
        // SAFETY: `empty` put the pointer there.
        Place((shape.boxed).map_or(storage.cast(), |_| unsafe { storage.cast().read() }))
    }

    /// Moves the value out of `from`, if there is one.
    ///
    /// # Safety
    /// `target` is an empty version for this type of value.
    #[inline(always)]
    pub(super) unsafe fn move_out(from: &mut Option<Self>, target: Version) {
        let Some(this) = from else { return };
        // SAFETY: the caller's promise, and `from` forgets the value.
        unsafe {
            let storage = Place(NonNull::from(&this.storage).cast());
            if this.shape.words == 1 {
                target
                    .word_place()
                    .0
                    .cast()
                    .write(this.storage.get_mut()[0]);
            } else if let Some(layout) = this.shape.boxed {
                this.unbox(target, layout);
            } else {
                copy_words(storage, target.word_place(), this.shape);
            }
        }
        let _moved = ManuallyDrop::new(from.take());
    }

    /// # Safety
    /// As for [`Value::move_out`], and `self` is forgotten afterwards. It has a box of this layout.
    #[inline(never)]
    unsafe fn unbox(&self, target: Version, layout: Layout) {
        let (Place(source), Place(target)) = (self.place(), target.place(self.shape));
        // SAFETY: the caller's promise.
        unsafe {
            source.copy_to_nonoverlapping(target, self.shape.value_size);
            pool::free(source, layout);
        }
    }
}

/// # Safety
/// One place is in a version and the other is a [`Storage`], for a shape whose values need no box.
#[inline(always)]
unsafe fn copy_words(Place(source): Place, Place(target): Place, shape: &Shape) {
    type Word = MaybeUninit<u64>;
    // SAFETY: the caller's promise. A version is padded to whole words.
    unsafe {
        match shape.words {
            0 => {}
            1 => target.cast::<Word>().write(source.cast().read()),
            2 => target.cast::<[Word; 2]>().write(source.cast().read()),
            3 => target.cast::<[Word; 3]>().write(source.cast().read()),
            _ => target.cast::<Storage>().write(source.cast().read()),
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
