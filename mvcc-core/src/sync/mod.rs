//! Everything through which threads meet. The loom models replace this module, so no other one may
//! take an atomic, a lock, a static, a thread-local or the time from anywhere else.

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
mod simulated_time;

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::sync::PoisonError;
use std::time::Duration;

pub(crate) use atomic::Atomic;
pub(crate) use crossbeam_epoch as epoch;
pub(crate) use crossbeam_utils::CachePadded;
pub(crate) use std::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence,
};
pub(crate) use std::thread::{Thread, ThreadId, current as current_thread, yield_now};

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) use simulated_time::{Instant, park, park_timeout, sleep};
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) use std::{
    thread::{park, park_timeout, sleep},
    time::Instant,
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

#[cfg(debug_assertions)]
local! {
    static CRITICAL_SECTIONS: std::cell::Cell<usize> = std::cell::Cell::new(0);
}

/// Lasts as long as a lock, a latch or an epoch pin is held, so that debug builds can check that users'
/// code never runs under one (I9).
pub(crate) struct Critical(std::marker::PhantomData<*const ()>);

impl Critical {
    #[inline(always)]
    pub(crate) fn enter() -> Self {
        #[cfg(debug_assertions)]
        CRITICAL_SECTIONS.with(|count| count.set(count.get() + 1));
        Self(std::marker::PhantomData)
    }
}

#[cfg(debug_assertions)]
impl Drop for Critical {
    fn drop(&mut self) {
        CRITICAL_SECTIONS.with(|count| count.set(count.get() - 1));
    }
}

#[inline(always)]
#[track_caller]
pub(crate) fn assert_users_code_may_run() {
    #[cfg(debug_assertions)]
    assert!(
        CRITICAL_SECTIONS.with(std::cell::Cell::get) == 0,
        "I9: users' code is about to run under a lock or a pin"
    );
}

/// A mutex that a panic does not poison, as users' code never runs under one (I9).
#[derive(Default)]
pub(crate) struct Mutex<T>(std::sync::Mutex<T>);

pub(crate) struct MutexGuard<'a, T> {
    guard: std::sync::MutexGuard<'a, T>,
    _critical: Critical,
}

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::sync::Mutex::new(value))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard {
            guard: self.0.lock().unwrap_or_else(PoisonError::into_inner),
            _critical: Critical::enter(),
        }
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}

/// A lock that one thread takes often, and others seldom, each for a few steps. Unlocking it is a plain
/// store, where a [`Mutex`] needs a second atomic instruction to look for sleepers.
#[derive(Default)]
pub(crate) struct SpinLock<T> {
    is_locked: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: one thread at a time has the value.
unsafe impl<T: Send> Sync for SpinLock<T> {}

pub(crate) struct SpinGuard<'a, T> {
    is_locked: &'a AtomicBool,
    value: &'a UnsafeCell<T>,
    _critical: Critical,
}

impl<T> SpinLock<T> {
    #[inline(always)]
    pub(crate) fn lock(&self) -> SpinGuard<'_, T> {
        #[cold]
        #[inline(never)]
        fn wait_for(is_locked: &AtomicBool) {
            let mut patience = Patience::default();
            while is_locked.load(Ordering::Relaxed) || is_locked.swap(true, Ordering::Acquire) {
                patience.wait();
            }
        }
        // Acquire, here and above, from the drop of the last guard.
        if self.is_locked.swap(true, Ordering::Acquire) {
            wait_for(&self.is_locked);
        }
        SpinGuard {
            is_locked: &self.is_locked,
            value: &self.value,
            _critical: Critical::enter(),
        }
    }
}

impl<T> Deref for SpinGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the lock is held.
        unsafe { &*self.value.get() }
    }
}

impl<T> DerefMut for SpinGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the lock is held.
        unsafe { &mut *self.value.get() }
    }
}

impl<T> Drop for SpinGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.is_locked.store(false, Ordering::Release);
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
            round => sleep(Duration::from_micros(16 << (round - Self::YIELDS).min(6))),
        }
        self.round = self.round.saturating_add(1);
    }

    /// Whether the wait has outlasted any step of a thread that is running.
    pub(crate) fn is_sleeping(&self) -> bool {
        self.round >= Self::YIELDS
    }
}

/// Starts a thread that nobody joins, unless the system refuses.
pub(crate) fn spawn(name: &str, work: fn()) -> Option<Thread> {
    let started = std::thread::Builder::new().name(name.into()).spawn(work);
    Some(started.ok()?.thread().clone())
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

/// The processor's cycle counter. Where there is none, the hardware clock is refused and nobody comes here.
pub(crate) mod cycles {
    /// Reads it. Only a [`barrier`] orders that with accesses to memory.
    #[inline(always)]
    pub(crate) fn read() -> u64 {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has the instruction.
        return unsafe { std::arch::x86_64::_rdtsc() };
        #[cfg(target_arch = "aarch64")]
        {
            let count: u64;
            // SAFETY: it only reads a register, which Linux lets programs read.
            unsafe {
                std::arch::asm!("mrs {}, cntvct_el0", out(reg) count, options(nostack, preserves_flags))
            };
            return count;
        }
        #[allow(unreachable_code)]
        0
    }

    /// Spins until the counter has reached `count`, which is a few nanoseconds away.
    #[inline(always)]
    pub(crate) fn wait_until(count: u64) {
        while read() < count {}
    }

    /// Nothing after this starts until all before it has ended: readings, loads, and the stores up to the last
    /// `SeqCst` fence or read-modify-write.
    #[inline(always)]
    pub(crate) fn barrier() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: it changes nothing. On AMD's processors, Linux has made it wait for all earlier instructions.
        unsafe {
            std::arch::asm!("lfence", options(nostack, preserves_flags))
        };
        #[cfg(target_arch = "aarch64")]
        // SAFETY: they change nothing.
        unsafe {
            std::arch::asm!("dsb ish", "isb", options(nostack, preserves_flags))
        };
    }
}

/// Tells the models that the memory at `address` is about to be read.
#[inline(always)]
pub(crate) fn will_read<T>(_address: *const T) {}

/// Tells the models that the memory at `address` is about to be written, moved from or dropped.
#[inline(always)]
pub(crate) fn will_write<T>(_address: *const T) {}
