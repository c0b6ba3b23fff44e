//! Numbers in the six shapes that the engine stores differently: small, medium and large, each with
//! and without a `Drop`.

use std::sync::LazyLock;

use crate::{Tracked, Tracker};

/// A stored value that stands for a number. The default stands for 0.
pub trait Payload: Clone + Default + Send + Sync + 'static {
    /// The value for `number`.
    fn of(number: i64) -> Self;
    /// Its number. Panics if the value is torn.
    fn number(&self) -> i64;
}

/// A number repeated `WORDS` times, with nothing to drop.
#[derive(Clone)]
pub struct Plain<const WORDS: usize>([i64; WORDS]);

impl<const WORDS: usize> Payload for Plain<WORDS> {
    fn of(number: i64) -> Self {
        Self([number; WORDS])
    }

    fn number(&self) -> i64 {
        assert_eq!(self.0, [self.0[0]; WORDS], "a torn value");
        self.0[0]
    }
}

impl<const WORDS: usize> Default for Plain<WORDS> {
    fn default() -> Self {
        Self::of(0)
    }
}

/// Counts every [`Owned`] value in the process.
pub static OWNED: LazyLock<Tracker> = LazyLock::new(Tracker::new);

/// A [`Plain`] value that [`OWNED`] tracks, which adds two words and a `Drop`.
#[derive(Clone)]
pub struct Owned<const WORDS: usize>(Tracked<Plain<WORDS>>);

impl<const WORDS: usize> Payload for Owned<WORDS> {
    fn of(number: i64) -> Self {
        Self(OWNED.track(Plain::of(number)))
    }

    fn number(&self) -> i64 {
        self.0.number()
    }
}

impl<const WORDS: usize> Default for Owned<WORDS> {
    fn default() -> Self {
        Self::of(0)
    }
}

/// Makes a module of six tests out of a generic function, one for each shape. Each runs
/// [`alone`](crate::alone), and then checks that every value was dropped.
#[macro_export]
macro_rules! for_every_payload {
    ($test:ident) => {
        mod $test {
            $crate::for_every_payload!($test: small Plain 1, medium Plain 24, large Plain 72);
            $crate::for_every_payload!(
                $test: small_owned Owned 1, medium_owned Owned 11, large_owned Owned 72
            );
        }
    };
    ($test:ident: $($name:ident $shape:ident $words:literal),+) => {$(
        #[test]
        fn $name() {
            $crate::alone(|| {
                let before = $crate::OWNED.live();
                super::$test::<$crate::$shape<$words>>();
                mvcc_core::reclaim();
                assert!($crate::OWNED.live() <= before, "values were leaked");
            });
        }
    )+};
}
