//! Everything through which threads meet. The loom models replace this module, so no other one may
//! take an atomic, a lock, a static or a thread-local from anywhere else.

use std::sync::PoisonError;
use std::time::Duration;

pub(crate) use atomic::Atomic;
pub(crate) use crossbeam_epoch as epoch;
pub(crate) use crossbeam_utils::CachePadded;
pub(crate) use std::sync::MutexGuard;
pub(crate) use std::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence,
};
pub(crate) use std::thread::{
    Thread, ThreadId, current as current_thread, park, park_timeout, sleep, yield_now,
};

/// Declares a static with a constant initializer.
macro_rules! global {
    ($(#[$doc:meta])* $vis:vis static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])* $vis static $name: $type = $value;
    };
}

/// Declares a static that is built on first use.
macro_rules! lazy_global {
    ($(#[$doc:meta])* $vis:vis static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])* $vis static $name: std::sync::LazyLock<$type> = std::sync::LazyLock::new(|| $value);
    };
}

/// Declares a thread-local with a constant initializer.
macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        std::thread_local!($(#[$doc])* static $name: $type = const { $value });
    };
}

pub(crate) use {global, lazy_global, local};

/// A mutex that a panic does not poison. Users' code never runs under one.
#[derive(Default)]
pub(crate) struct Mutex<T>(std::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        match self.0.try_lock() {
            Ok(guard) => Some(guard),
            Err(std::sync::TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(std::sync::TryLockError::WouldBlock) => None,
        }
    }
}

/// Paces a wait for another thread: spins, then yields, then sleeps, as that thread may have no core.
#[derive(Default)]
pub(crate) struct Patience {
    round: u32,
}

impl Patience {
    const SPINS: u32 = 24;
    const YIELDS: u32 = Self::SPINS + 32;

    pub(crate) fn wait(&mut self) {
        match self.round {
            round @ ..Self::SPINS => spin(1 + round / 4),
            Self::SPINS..Self::YIELDS => std::thread::yield_now(),
            round => std::thread::sleep(Duration::from_micros(16 << (round - Self::YIELDS).min(6))),
        }
        self.round = self.round.saturating_add(1);
    }
}

/// Starts a thread that nobody joins.
pub(crate) fn spawn(name: &str, work: fn()) -> Thread {
    let started = std::thread::Builder::new().name(name.into()).spawn(work);
    started
        .expect("the system refused a thread for timeouts; raise its limit on threads")
        .thread()
        .clone()
}

/// Lets a moment pass, where nothing depends on another thread having moved.
#[inline]
pub(crate) fn spin(rounds: u32) {
    for _ in 0..rounds {
        std::hint::spin_loop();
    }
}

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has SSE.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Tells the models that the memory at `address` is about to be read.
#[inline(always)]
pub(crate) fn will_read<T>(_address: *const T) {}

/// Tells the models that the memory at `address` is about to be written, moved from or dropped.
#[inline(always)]
pub(crate) fn will_write<T>(_address: *const T) {}
