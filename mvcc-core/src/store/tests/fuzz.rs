//! Random changes to a store's files, most of them under checksums that are made to fit.
//!
//! `MVCC_FUZZ_ROUNDS` makes it run for longer. A round's number is its seed.

use std::collections::{BTreeMap, BTreeSet};

use super::damage::{TWO_RUNS, salvaged};
use super::disk::SimulatedDisk;
use super::medium::PowerCut;
use super::program::{Program, Step::*};
use super::support::*;
use crate::index::tests::Random;
use crate::store::codec::{self, Terms};
use crate::store::error::StoreErrorKind;
use crate::store::format::{
    Action, FileId, Frame, HEADER_BYTES, Header, Id, Manifest, Steps, varint,
};

fn rounds() -> u64 {
    std::env::var("MVCC_FUZZ_ROUNDS").map_or(1500, |it| it.parse().expect("it is a whole number"))
}

fn payloads(mut bytes: &[u8]) -> Vec<Vec<u8>> {
    let mut all = Vec::new();
    while let Some((header, rest)) = bytes.split_first_chunk::<HEADER_BYTES>() {
        let (payload, rest) = rest.split_at(Header::parse(header).payload_bytes as usize);
        all.push(payload.to_vec());
        bytes = rest;
    }
    all
}

/// Makes these the frames of a sealed file.
fn rewrite(disk: &SimulatedDisk, name: &str, payloads: &[Vec<u8>]) {
    let mut manifest = Manifest::decode(&files(disk)[MANIFEST]).ok().unwrap();
    let (id, mut bytes) = (FileId::parse(name).unwrap(), Vec::new());
    for payload in payloads {
        let mut frame = Frame::default();
        frame.bytes().extend(payload);
        bytes.extend(frame.finish((manifest.salt, id, bytes.len() as u64), 0, 0));
    }
    *match id {
        FileId::Checkpoint(_) => &mut manifest.checkpoint_bytes,
        FileId::Log(number) => &mut manifest.logs[(number - manifest.first) as usize],
    } = Some(bytes.len() as u64);
    edit_file(disk, name, |file| *file = bytes);
    edit_file(disk, MANIFEST, |file| *file = manifest.encode());
}

/// A store whose log is one sound frame.
pub(super) fn forge_log(payload: &[u8]) -> SimulatedDisk {
    let disk = Program::after(&[Open, Close]).disk;
    rewrite(&disk, FIRST_LOG, &[payload.to_vec()]);
    disk
}

fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
    let place = random.below(bytes.len() as u64 + 1) as usize;
    let span = place..bytes.len().min(place + 1 + random.below(12) as usize);
    match (random.below(8), bytes.get_mut(place)) {
        (0..3, Some(byte)) => *byte = random.below(26) as u8,
        (3, Some(byte)) => *byte ^= 1 << random.below(8),
        (4, _) => _ = bytes.drain(span),
        (5, _) => _ = bytes.splice(place..place, bytes[span].to_vec()),
        // A huge number, in the place of as many bytes.
        (6, _) => bytes[span].fill(0xFF),
        _ => bytes.insert(place, random.next() as u8),
    }
}

/// Changes one operation, and keeps the lengths around it right.
fn mutate_operation(payload: &mut Vec<u8>, random: &mut Random) {
    let (original, mut changed) = (payload.clone(), Vec::new());
    let mut steps = Steps::of(&original);
    let steps = Vec::from_iter(std::iter::from_fn(|| steps.next()));
    let Some(step) = steps.get(random.below(steps.len() as u64 + 1) as usize) else {
        return;
    };
    // As a `u64`, a length or a count.
    let mut number = vec![[8, 18, 20][random.below(3) as usize]];
    varint::put(&mut number, random.next() >> (8 * random.below(8)));
    let mut operation = step.operation;
    match random.below(4) {
        0 => operation.key = &number,
        1 => operation.value = &number,
        2 => operation.id = Id::MIN.saturating_add(random.below(6)),
        _ => {
            operation.action =
                [Action::Insert, Action::Replace, Action::Remove][random.below(3) as usize]
        }
    }
    operation.put(&mut changed);
    payload.splice(step.offset..step.offset + step.bytes.len(), changed);
}

fn mutate_store(disk: &SimulatedDisk, random: &mut Random) {
    let all = Vec::from_iter(files(disk));
    let (name, bytes) = &all[random.below(all.len() as u64) as usize];
    if random.below(10) == 0 {
        edit_file(disk, name, |bytes| mutate(bytes, random));
    } else if name == MANIFEST {
        edit_file(disk, name, |bytes| {
            bytes.truncate(bytes.len() - 4);
            mutate(bytes, random);
            bytes.extend(crc32fast::hash(bytes).to_le_bytes());
        });
    } else {
        let mut frames = payloads(bytes);
        for _ in 0..=random.below(2) {
            let [first, second] = [(); 2].map(|()| random.below(frames.len() as u64) as usize);
            match random.below(8) {
                0 => frames.swap(first, second),
                1 => frames[first] = frames[second].clone(),
                2..6 => mutate_operation(&mut frames[first], random),
                _ => mutate(&mut frames[first], random),
            }
        }
        rewrite(disk, name, &frames);
    }
}

#[test]
fn no_files_make_opening_loading_a_checkpoint_or_salvage_panic() {
    let program = Program::after(&[TWO_RUNS, &[Close]].concat());
    let mut outcomes = BTreeSet::new();
    for round in 0..rounds() {
        let disk = program.disk.after(PowerCut::HARMLESS);
        mutate_store(&disk, &mut Random(round));
        let attempt = std::panic::catch_unwind(|| {
            let _it_may_fail = salvaged(&disk.after(PowerCut::HARMLESS));
            let carried = disk.after(PowerCut::HARMLESS);
            if open(&carried).and_then(|store| store.checkpoint()).is_ok() {
                open(&carried).expect("it has written that checkpoint itself");
            }
            recover(&disk).err().map(|error| error.kind())
        });
        let outcome = attempt.unwrap_or_else(|_| panic!("in round {round}"));
        outcomes.insert(format!("{outcome:?}"));
    }
    for reached in [
        None,
        Some(StoreErrorKind::Damaged),
        Some(StoreErrorKind::Mismatch),
    ] {
        assert!(outcomes.contains(&format!("{reached:?}")), "{outcomes:?}");
    }
}

#[test]
fn no_bytes_make_the_decoder_panic() {
    type Nested = (Vec<u8>, BTreeMap<String, Option<Result<i64, (char, f32)>>>);
    let entries = [None, Some(Ok(-300)), Some(Err(('é', 0.5)))];
    let keys = ["", "a", "long"].map(String::from);
    let value: Nested = (vec![1, 2, 3], keys.into_iter().zip(entries).collect());
    let (mut sound, mut decoded) = (Vec::new(), 0);
    codec::encode_value::<Nested>(&value, &mut sound, Terms::UNCHECKED).unwrap();
    for round in 0..20 * rounds() {
        let (mut bytes, random) = (sound.clone(), &mut Random(round));
        (0..=random.below(3)).for_each(|_| mutate(&mut bytes, random));
        assert!(codec::describe(&bytes).len() < 300);
        let is_a_value = codec::decode::<serde::de::IgnoredAny>(&bytes).is_ok();
        if codec::decode::<Nested>(&bytes).is_ok() {
            assert!(is_a_value, "in round {round}");
            decoded += 1;
        }
    }
    assert!(decoded > 0);
}
