//! The specification's random values: NURand (clause 2.1.6) and strings (clause 4.3.2).

use std::ops::RangeInclusive;

use rand::Rng as _;

use super::rows::*;
use super::text::Text;
use crate::workload::Rng;

/// NURand's constants `C`, which all terminals share.
#[derive(Clone, Copy, Debug)]
pub struct Skew {
    name_at_load: u32,
    name: u32,
    customer: u32,
    item: u32,
}

impl Skew {
    pub fn draw(rng: &mut Rng) -> Self {
        loop {
            let skew = Self {
                name_at_load: rng.random_range(0..=255),
                name: rng.random_range(0..=255),
                customer: rng.random_range(0..=1023),
                item: rng.random_range(0..=8191),
            };
            // Clause 2.1.6.1: the names most asked for must not be the most common ones.
            let delta = skew.name.abs_diff(skew.name_at_load);
            if (65..=119).contains(&delta) && delta != 96 && delta != 112 {
                return skew;
            }
        }
    }

    pub fn name_at_load(&self, rng: &mut Rng) -> u16 {
        nurand(rng, 255, self.name_at_load, 0, u32::from(LAST_NAMES) - 1) as u16
    }

    pub fn name(&self, rng: &mut Rng) -> u16 {
        nurand(rng, 255, self.name, 0, u32::from(LAST_NAMES) - 1) as u16
    }

    pub fn customer(&self, rng: &mut Rng) -> CustomerId {
        nurand(rng, 1023, self.customer, 1, CUSTOMERS.into()) as CustomerId
    }

    pub fn item(&self, rng: &mut Rng) -> ItemId {
        nurand(rng, 8191, self.item, 1, ITEMS)
    }
}

#[inline]
fn nurand(rng: &mut Rng, a: u32, c: u32, x: u32, y: u32) -> u32 {
    ((rng.random_range(0..=a) | rng.random_range(x..=y)) + c) % (y - x + 1) + x
}

pub fn percent(rng: &mut Rng, chance: u32) -> bool {
    rng.random_range(0..100) < chance
}

/// The last name with this number: a syllable for each of three digits.
pub fn last_name(number: u16) -> Text<16> {
    const SYLLABLES: [&str; 10] = [
        "BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING",
    ];
    Text::join(&[100, 10, 1].map(|unit| SYLLABLES[usize::from(number / unit % 10)].as_bytes()))
}

const ALPHANUMERIC: &[u8] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const DIGITS: RangeInclusive<usize> = 0..=9;
const CAPITALS: RangeInclusive<usize> = 10..=35;

fn string<const N: usize>(rng: &mut Rng, len: usize, alphabet: &[u8]) -> Text<N> {
    let mut text = Text::default();
    // One draw yields eight characters, as the digits of a fraction in the alphabet's base.
    for group in text.0[..len].chunks_mut(8) {
        let mut fraction: u64 = rng.random();
        for byte in group {
            let scaled = u128::from(fraction) * alphabet.len() as u128;
            (*byte, fraction) = (alphabet[(scaled >> 64) as usize], scaled as u64);
        }
    }
    text
}

/// From `shortest` to `N` letters and digits.
pub fn text<const N: usize>(rng: &mut Rng, shortest: usize) -> Text<N> {
    let len = rng.random_range(shortest..=N);
    string(rng, len, ALPHANUMERIC)
}

pub fn digits<const N: usize>(rng: &mut Rng) -> Text<N> {
    string(rng, N, &ALPHANUMERIC[DIGITS])
}

/// I_DATA or S_DATA.
pub fn product_data(rng: &mut Rng) -> Text<50> {
    let mut data = text(rng, 26);
    if percent(rng, 10) {
        let start = rng.random_range(0..=data.as_bytes().len() - ORIGINAL.len());
        data.0[start..][..ORIGINAL.len()].copy_from_slice(ORIGINAL);
    }
    data
}

pub fn address(rng: &mut Rng) -> Address {
    Address {
        street_1: text(rng, 10),
        street_2: text(rng, 10),
        city: text(rng, 10),
        state: string(rng, 2, &ALPHANUMERIC[CAPITALS]),
        zip: Text::join(&[&digits::<4>(rng).0, b"11111"]),
    }
}

pub fn carrier(rng: &mut Rng) -> CarrierId {
    CarrierId::MIN.saturating_add(rng.random_range(0..10))
}

pub fn district(rng: &mut Rng) -> DistrictId {
    rng.random_range(DISTRICT_IDS)
}
