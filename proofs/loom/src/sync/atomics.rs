//! The typed atomics, each a [`Word`].

use std::marker::PhantomData;
use std::sync::atomic::Ordering;

use super::word::{self, Word};

/// A value that fits a word.
pub(crate) trait Bits: Copy {
    const IS_FLAG: bool = false;

    fn into_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Bits for $type {
            fn into_bits(self) -> u64 {
                self as u64
            }

            fn from_bits(bits: u64) -> Self {
                Self::try_from(bits).expect("no model makes an atomic wrap")
            }
        }
    )*};
}

integers!(u32, u64, usize);

impl Bits for bool {
    const IS_FLAG: bool = true;

    fn into_bits(self) -> u64 {
        self.into()
    }

    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    fn into_bits(self) -> u64 {
        self.expose_provenance() as u64
    }

    fn from_bits(bits: u64) -> Self {
        std::ptr::with_exposed_provenance_mut(bits as usize)
    }
}

pub(crate) struct Typed<T>(Word, PhantomData<fn(T) -> T>);

pub(crate) type AtomicBool = Typed<bool>;
pub(crate) type AtomicU32 = Typed<u32>;
pub(crate) type AtomicU64 = Typed<u64>;
pub(crate) type AtomicUsize = Typed<usize>;
pub(crate) type AtomicPtr<T> = Typed<*mut T>;

macro_rules! modifiers {
    ($($name:ident: $plain:expr;)*) => {$(
        #[track_caller]
        pub(crate) fn $name(&self, operand: T, order: Ordering) -> T {
            let (operand, plain): (u64, fn(u64, u64) -> u64) = (operand.into_bits(), $plain);
            let racing = |atomic: &loom::sync::atomic::AtomicU64| atomic.$name(operand, order);
            T::from_bits(self.0.modify(racing, |old| Some(plain(old, operand))))
        }
    )*};
}

impl<T: Bits> Typed<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Word::new(value.into_bits()), PhantomData)
    }

    #[track_caller]
    pub(crate) fn load(&self, order: Ordering) -> T {
        T::from_bits(self.0.load(order))
    }

    #[track_caller]
    pub(crate) fn store(&self, value: T, order: Ordering) {
        self.0.store(value.into_bits(), order);
    }

    /// One that leaves a flag as it is only loads. Loom would let its store come after the holder's later
    /// one, which no processor does, and a lock would then stay taken for ever.
    #[track_caller]
    pub(crate) fn swap(&self, value: T, order: Ordering) -> T {
        let new = value.into_bits();
        let failure = match order {
            Ordering::Relaxed | Ordering::Release => Ordering::Relaxed,
            _ => Ordering::Acquire,
        };
        let racing = |atomic: &loom::sync::atomic::AtomicU64| match T::IS_FLAG {
            true => {
                (atomic.compare_exchange(1 - new, new, order, failure)).unwrap_or_else(|old| old)
            }
            false => atomic.swap(new, order),
        };
        let plain = |old| (!T::IS_FLAG || old != new).then_some(new);
        T::from_bits(self.0.modify(racing, plain))
    }

    modifiers! {
        fetch_add: u64::wrapping_add;
        fetch_sub: u64::wrapping_sub;
        fetch_max: u64::max;
        fetch_or: |old, bits| old | bits;
        fetch_and: |old, bits| old & bits;
    }

    #[track_caller]
    pub(crate) fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        let (from, to) = (current.into_bits(), new.into_bits());
        let old = self.0.modify(
            |atomic| {
                let outcome = atomic.compare_exchange(from, to, success, failure);
                outcome.unwrap_or_else(|old| old)
            },
            |old| (old == from).then_some(to),
        );
        if old != from {
            return Err(T::from_bits(old));
        }
        if success == Ordering::SeqCst {
            // Loom has no total order for `SeqCst` accesses. The engine's one such step is followed
            // by a `SeqCst` load, and needs of this fence only that the two stay in order.
            word::fence(success);
        }
        Ok(current)
    }

    #[track_caller]
    pub(crate) fn fetch_update(
        &self,
        success: Ordering,
        failure: Ordering,
        mut change: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        let mut old = self.load(failure);
        loop {
            match self.compare_exchange(old, change(old).ok_or(old)?, success, failure) {
                Ok(old) => return Ok(old),
                Err(actual) => old = actual,
            }
        }
    }
}

impl<T: Bits + Default> Default for Typed<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

/// The `atomic` crate's type, for values of eight bytes.
pub(crate) struct Atomic<T>(Word, PhantomData<T>);

impl<T: bytemuck::NoUninit> Atomic<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Word::new(bytemuck::cast(value)), PhantomData)
    }

    #[track_caller]
    pub(crate) fn load(&self, order: Ordering) -> T {
        // SAFETY: the word holds only what was a `T`, and `cast` has checked the size.
        unsafe { std::mem::transmute_copy(&self.0.load(order)) }
    }

    #[track_caller]
    pub(crate) fn store(&self, value: T, order: Ordering) {
        self.0.store(bytemuck::cast(value), order);
    }
}
