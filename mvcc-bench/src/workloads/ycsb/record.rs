//! A record: its fields in one allocation, with enough redundancy to tell if it was damaged.

use std::ops::Range;

use super::distributions::Lengths;
use super::keys::Key;
use crate::workload::Rng;

/// Before each field: its length, and the byte that fills it.
const HEADER: usize = 5;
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
            fill: rand::Rng::random(rng),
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
    pub fill: u8,
}

impl Field {
    fn header(self) -> [u8; HEADER] {
        let [a, b, c, d] = (self.length as u32).to_le_bytes();
        [a, b, c, d, self.fill]
    }
}

#[derive(Clone)]
pub struct Record {
    pub key: Key,
    /// How often it was updated, so that a lost update shows.
    pub updates: u64,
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
            self.bytes.extend(field.header());
            self.bytes
                .resize(self.bytes.len() + field.length, field.fill);
        }
    }

    pub fn set(&mut self, index: usize, field: Field) {
        let Some(old) = self.spans().nth(index) else {
            return;
        };
        self.bytes[old.start - HEADER..old.start].copy_from_slice(&field.header());
        if old.len() == field.length {
            self.bytes[old].fill(field.fill);
        } else {
            self.bytes
                .splice(old, std::iter::repeat_n(field.fill, field.length));
        }
    }

    /// One field, or all of them.
    pub fn get(&self, index: Option<usize>) -> &[u8] {
        match index {
            Some(index) => &self.bytes[self.spans().nth(index).unwrap_or_default()],
            None => &self.bytes,
        }
    }

    pub fn is_intact(&self, key: Key, fields: usize) -> bool {
        // The byte before a field is the one that fills it.
        let whole = |span: &Range<usize>| {
            self.bytes[span.clone()] == self.bytes[span.start - 1..span.end - 1]
        };
        self.key == key && self.spans().take_while(whole).count() == fields
    }

    /// Where each field's contents lie.
    fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let length = u32::from_le_bytes(*self.bytes[next..].first_chunk()?) as usize;
            let span = next + HEADER..next + HEADER + length;
            next = span.end.min(self.bytes.len());
            (span.end == next).then_some(span)
        })
    }
}
