//! A record: its fields in one allocation, with enough redundancy to tell if it was damaged.

use std::ops::Range;

use rand::{Rng as _, SeedableRng};
use serde::{Deserialize, Serialize};

use super::keys::Key;
use super::lengths::Lengths;
use crate::workload::Rng;

/// Before each field: its length, and the seed of its contents.
const HEADER: usize = 8;
/// Contents are made so many characters at a time.
const GROUP: usize = 6;
/// A record's entry in the index, and its version.
const OVERHEAD: u64 = 200;

#[derive(Clone)]
pub struct Layout {
    pub fields: usize,
    pub lengths: Lengths,
}

impl Layout {
    pub fn bytes_per_record(&self) -> u64 {
        // The allocator wastes about a fifth more once updates have moved records between threads.
        let field = (self.lengths.mean() + HEADER as u64) * 6 / 5;
        field
            .saturating_mul(self.fields as u64)
            .saturating_add(OVERHEAD)
    }

    pub fn field(&self, rng: &mut Rng) -> Field {
        Field {
            length: self.lengths.sample(rng),
            seed: rng.random(),
        }
    }

    /// Replaces `fields` with one for each of a record's.
    pub fn fill(&self, fields: &mut Vec<Field>, rng: &mut Rng) {
        fields.clear();
        fields.extend((0..self.fields).map(|_| self.field(rng)));
    }
}

/// A field's contents, drawn before the transaction so that every attempt writes the same.
#[derive(Clone, Copy)]
pub struct Field {
    pub length: usize,
    pub seed: u32,
}

impl Field {
    fn header(self) -> [u8; HEADER] {
        ((u64::from(self.seed) << 32) | self.length as u64).to_le_bytes()
    }

    fn from_header(header: [u8; HEADER]) -> Self {
        let word = u64::from_le_bytes(header);
        Self {
            length: word as u32 as usize,
            seed: (word >> 32) as u32,
        }
    }

    /// Random ASCII from the space upwards. The masks give each position the range that it has in YCSB.
    fn groups(self) -> impl Iterator<Item = [u8; 8]> {
        let mut rng = Rng::seed_from_u64(self.seed.into());
        let words = std::iter::repeat_with(move || rng.random::<u64>());
        words.map(|word| ((word & 0x5F3F_1F5F_3F1F) + 0x2020_2020_2020).to_le_bytes())
    }

    /// `place` has room for exactly the header and the contents.
    fn write(self, place: &mut [u8]) {
        let (header, contents) = place.split_at_mut(HEADER);
        header.copy_from_slice(&self.header());
        let (mut parts, mut groups) = (contents.chunks_exact_mut(GROUP), self.groups());
        for (part, group) in parts.by_ref().zip(&mut groups) {
            part.copy_from_slice(&group[..GROUP]);
        }
        for (byte, character) in parts.into_remainder().iter_mut().zip(groups.flatten()) {
            *byte = character;
        }
    }

    fn matches(self, contents: &[u8]) -> bool {
        let mut parts = contents.chunks(GROUP).zip(self.groups());
        parts.all(|(part, group)| group.starts_with(part))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub key: Key,
    /// How often it was updated, so that a lost update shows.
    pub updates: u64,
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
}

impl Record {
    pub fn new(key: Key, fields: &[Field]) -> Self {
        let mut record = Self {
            key,
            updates: 0,
            bytes: Vec::new(),
        };
        record.set_all(fields);
        record
    }

    pub fn set_all(&mut self, fields: &[Field]) {
        self.bytes.clear();
        self.bytes
            .reserve_exact(fields.iter().map(|f| HEADER + f.length).sum());
        for field in fields {
            let start = self.bytes.len();
            self.bytes.resize(start + HEADER + field.length, 0);
            field.write(&mut self.bytes[start..]);
        }
    }

    pub fn set(&mut self, index: usize, field: Field) {
        let Some((_, old)) = self.fields().nth(index) else {
            return;
        };
        if old.len() != field.length {
            (self.bytes).splice(old.clone(), std::iter::repeat_n(0, field.length));
        }
        field.write(&mut self.bytes[old.start - HEADER..old.start + field.length]);
    }

    /// One field, or all of them.
    pub fn get(&self, index: Option<usize>) -> &[u8] {
        match index {
            Some(index) => self
                .fields()
                .nth(index)
                .map_or(&[], |(_, span)| &self.bytes[span]),
            None => &self.bytes,
        }
    }

    pub fn is_intact(&self, key: Key, fields: usize) -> bool {
        let whole =
            |(field, span): &(Field, Range<usize>)| field.matches(&self.bytes[span.clone()]);
        self.key == key && self.fields().take_while(whole).count() == fields
    }

    /// Each field, and where its contents lie.
    fn fields(&self) -> impl Iterator<Item = (Field, Range<usize>)> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let field = Field::from_header(*self.bytes[next..].first_chunk()?);
            let span = next + HEADER..next + HEADER + field.length;
            next = span.end.min(self.bytes.len());
            (span.end == next).then_some((field, span))
        })
    }
}
