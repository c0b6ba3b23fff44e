//! A value that belongs to no version: not yet, or no longer.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;

use super::{Shape, Version};
use crate::pool;
use crate::user_code::{self, Phase};

/// Room for a small value, or else for a pointer to a box.
pub(super) type Storage = [MaybeUninit<u64>; 4];

pub(super) type Destructor = unsafe fn(NonNull<u8>);

/// # Safety
/// The caller gives up a `T` at `place`, and is in no body.
pub(super) unsafe fn destructor<T>(place: NonNull<u8>) {
    // SAFETY: the caller's promise.
    user_code::quietly_outside_body(|| unsafe { place.cast::<T>().drop_in_place() });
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

    /// `keep` puts it where it is to stay before it is filled, as moving it then would stall the processor.
    ///
    /// # Safety
    /// `source` holds a value of this shape, which the caller gives up. `keep` does not unwind.
    #[inline(always)]
    pub(super) unsafe fn take<'a>(
        source: Version,
        shape: &'static Shape,
        keep: impl FnOnce(Self) -> &'a mut Self,
    ) {
        if shape.boxed.is_some() {
            let Place(target) = keep(Self::empty(shape, new_box)).place();
            // SAFETY: the box is unused, and fits the value.
            unsafe { (source.place(shape).0).copy_to_nonoverlapping(target, shape.value_size) };
        } else {
            let target = keep(Self::empty(shape, new_box)).storage();
            // SAFETY: the storage is unused, and fits the value.
            unsafe { copy_words(source.word_place(), target, shape) };
        }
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

    #[inline(always)]
    fn storage(&self) -> Place {
        Place(NonNull::from(&self.storage).cast())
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
            if this.shape.words == 1 {
                target
                    .word_place()
                    .0
                    .cast()
                    .write(this.storage.get_mut()[0]);
            } else if let Some(layout) = this.shape.boxed {
                unbox(this.place(), target, this.shape, layout);
            } else {
                copy_words(this.storage(), target.word_place(), this.shape);
            }
        }
        let _moved = ManuallyDrop::new(from.take());
    }
}

/// # Safety
/// The caller gives up a box of this layout, and `target` is an empty version of the same shape.
#[inline(never)]
unsafe fn unbox(Place(source): Place, target: Version, shape: &Shape, layout: Layout) {
    // SAFETY: the caller's promise.
    unsafe {
        source.copy_to_nonoverlapping(target.place(shape).0, shape.value_size);
        pool::free(source, layout);
    }
}

/// # Safety
/// One place is in a version and the other is a [`Storage`], for a shape whose values need no box.
#[inline(always)]
unsafe fn copy_words(Place(source): Place, Place(target): Place, shape: &Shape) {
    type Word = MaybeUninit<u64>;
    // SAFETY: the caller's promise. A version is padded to whole words.
    unsafe {
        let (source, target) = (source.cast::<Word>(), target.cast::<Word>());
        match usize::from(shape.words) {
            // The first two words and the last two, which may overlap, are all that there are.
            words @ 2.. => {
                for at in [0, words - 2] {
                    target
                        .add(at)
                        .cast::<[Word; 2]>()
                        .write(source.add(at).cast().read());
                }
            }
            1 => target.write(source.read()),
            0 => {}
        }
    }
}

/// Out of line, as finding the pool's class for a layout that is not constant takes many instructions.
#[inline(never)]
fn new_box(layout: Layout) -> NonNull<u8> {
    pool::alloc(layout)
}

impl Drop for Value {
    #[inline]
    fn drop(&mut self) {
        match (self.shape.boxed, self.shape.drop_value) {
            (None, None) => {}
            (None, Some(drop_value)) if user_code::phase() != Phase::Body => {
                // SAFETY: the value is ours, and this is its last use.
                unsafe { drop_value(self.place().0) }
            }
            _ => self.drop_anywhere(),
        }
    }
}

impl Value {
    /// Only for [`Drop`].
    #[inline(never)]
    fn drop_anywhere(&mut self) {
        let Place(place) = self.place();
        if let Some(drop_value) = self.shape.drop_value {
            // SAFETY: the value is ours, and this is its last use.
            user_code::quietly(|| unsafe { drop_value(place) });
        }
        if let Some(layout) = self.shape.boxed {
            // SAFETY: so is the box.
            unsafe { pool::free(place, layout) };
        }
    }
}
