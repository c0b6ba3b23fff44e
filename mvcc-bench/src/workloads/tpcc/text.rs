//! Text columns, stored in the row at their full width.

use std::fmt;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Up to `N` ASCII characters, padded with zero bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Text<const N: usize>(pub [u8; N]);

impl<const N: usize> Text<N> {
    /// The parts one after the other, cut off at the column's width.
    pub fn join(parts: &[&[u8]]) -> Self {
        let (mut bytes, mut len) = ([0; N], 0);
        for part in parts {
            let taken = part.len().min(N - len);
            bytes[len..len + taken].copy_from_slice(&part[..taken]);
            len += taken;
        }
        Self(bytes)
    }

    pub fn as_bytes(&self) -> &[u8] {
        let len = self.0.iter().position(|&byte| byte == 0);
        &self.0[..len.unwrap_or(N)]
    }

    pub fn contains<const M: usize>(&self, word: &[u8; M]) -> bool {
        // A pass with no early exit is vectorised, and rules out nearly every text.
        let ends = self.0.iter().zip(&self.0[M - 1..]);
        let possible = ends.fold(false, |seen, (&first, &last)| {
            seen | ((first == word[0]) & (last == word[M - 1]))
        });
        possible && self.0.windows(M).any(|window| window == word)
    }
}

impl<const N: usize> Default for Text<N> {
    fn default() -> Self {
        Self([0; N])
    }
}

impl<const N: usize> Serialize for Text<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let padding = self.0.iter().rev().take_while(|&&byte| byte == 0).count();
        serializer.serialize_bytes(&self.0[..N - padding])
    }
}

impl<'de, const N: usize> Deserialize<'de> for Text<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match <&[u8]>::deserialize(deserializer)? {
            bytes if bytes.len() <= N => Ok(Self::join(&[bytes])),
            bytes => Err(D::Error::invalid_length(bytes.len(), &"a shorter text")),
        }
    }
}

impl<const N: usize> fmt::Debug for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.as_bytes().escape_ascii())
    }
}
