//! From the bytes of a Java properties file, however it was saved, to keys and values.
//!
//! The `java-properties` crate would add half a minute of compiling to a release build.

use std::fs::File;
use std::io::Read;
use std::path::Path;

const LARGEST_FILE: u64 = 1 << 20;

#[derive(Debug, PartialEq)]
pub struct Entry {
    /// Counted from 1.
    pub line: usize,
    pub key: String,
    pub value: String,
}

/// The error is the cause alone, for the caller to put the file's name to.
pub fn read(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    // A pipe or a device has no length to ask for, so read one byte too many.
    File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read it: {error}"))?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err("it is larger than 1 MiB, too large for a workload file".into());
    }
    let text = decode(&bytes).filter(|text| !text.contains('\0'));
    text.ok_or_else(|| "it is not text in UTF-8, UTF-16, UTF-32 or Latin-1".into())
}

/// A byte-order mark tells the encoding. So do the zero bytes of a first character that is ASCII.
fn decode(bytes: &[u8]) -> Option<String> {
    fn units<const N: usize, T>(bytes: &[u8], unit: fn([u8; N]) -> T) -> Option<Vec<T>> {
        let chunks = bytes.chunks(N);
        chunks
            .map(|chunk| chunk.try_into().ok().map(unit))
            .collect()
    }
    let utf16 = |unit| String::from_utf16(&units(bytes, unit)?).ok();
    let utf32 = |unit| {
        units(bytes, unit)?
            .into_iter()
            .map(char::from_u32)
            .collect()
    };
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, ..] => utf32(u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => utf16(u16::from_be_bytes),
        // As in Java, what is not UTF-8 is Latin-1. One file may have been edited in both.
        _ => Some(bytes.utf8_chunks().fold(String::new(), |mut text, chunk| {
            text += chunk.valid();
            text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
            text
        })),
    }
}

/// White space, and the marks that editors leave and do not show.
fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{FEFF}' | '\u{200B}' | '\u{1A}')
}

pub fn parse(text: &str) -> Vec<Entry> {
    let text = text.replace("\r\n", "\n");
    // Blanks at the end stay for now: a backslash continues a line only if nothing follows it.
    let parts = text
        .split(['\n', '\r'])
        .map(|part| part.trim_start_matches(is_blank));
    let (mut entries, mut joined, mut line) = (Vec::new(), String::new(), 0);
    // The extra part ends a last line that was continued.
    for (number, part) in (1..).zip(parts.chain([""])) {
        if joined.is_empty() {
            if part.is_empty() || part.starts_with(['#', '!']) {
                continue;
            }
            line = number;
        }
        joined += part;
        if (part.len() - part.trim_end_matches('\\').len()) % 2 == 1 {
            joined.pop();
            continue;
        }
        let (key, value) = split(&joined);
        let [key, value] = [key, value].map(|t| unescape(t).trim_matches(is_blank).to_owned());
        entries.push(Entry { line, key, value });
        joined.clear();
    }
    entries
}

/// The key ends at the first `=`, `:` or blank that no backslash protects.
fn split(line: &str) -> (&str, &str) {
    let mut escaped = false;
    let end = line.find(|character| {
        let separates = !escaped && (matches!(character, '=' | ':') || is_blank(character));
        escaped = !escaped && character == '\\';
        separates
    });
    let (key, rest) = line.split_at(end.unwrap_or(line.len()));
    let rest = rest.trim_start_matches(is_blank);
    (key, rest.strip_prefix(['=', ':']).unwrap_or(rest))
}

/// Java refuses a `\u` without four digits. Here it stays a `u`: it is most likely part of a
/// Windows path meant for a binding, and anywhere else the value is then refused by name.
fn unescape(text: &str) -> String {
    let mut units = Vec::new();
    let mut rest = text.chars();
    while let Some(mut character) = rest.next() {
        if character == '\\' {
            character = match rest.next() {
                Some('t') => '\t',
                Some('n') => '\n',
                Some('r') => '\r',
                Some('f') => '\u{C}',
                Some('u') => {
                    // `from_str_radix` would take a sign.
                    let digits = rest.as_str().get(..4).filter(|d| !d.starts_with('+'));
                    if let Some(unit) = digits.and_then(|d| u16::from_str_radix(d, 16).ok()) {
                        units.push(unit);
                        rest.nth(3);
                        continue;
                    }
                    'u'
                }
                other => other.unwrap_or(character),
            };
        }
        units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16_lossy(&units)
}

#[test]
fn separators_escapes_and_continuations_are_javas() {
    let text = "# not continued \\\na=1\n  ! b=2\nc : = 3\nd\\ e\\:f   4 5\ng=6\\\n   #7\\\\\nh\n\
                i=\\u00e9\\uD83D\\uDE00\\tC:\\users\nj=8\\";
    let entries = parse(text);
    let found: Vec<_> = entries
        .iter()
        .map(|e| (e.line, &*e.key, &*e.value))
        .collect();
    let expected = [
        (2, "a", "1"),
        (4, "c", "= 3"),
        (5, "d e:f", "4 5"),
        (6, "g", "6#7\\"),
        (8, "h", ""),
        (9, "i", "é😀\tC:users"),
        (10, "j", "8"),
    ];
    assert_eq!(found, expected);
}

/// The expected pairs are those of `java.util.Properties`, less blanks at their ends.
#[test]
fn only_a_backslash_at_the_very_end_continues_a_line() {
    for (text, expected) in [
        ("a=1\\ \nb=2", &[("a", "1"), ("b", "2")][..]),
        ("a=1\\\t\r\nb=2", &[("a", "1"), ("b", "2")]),
        ("a=1\\\n 2\\ \nb=3", &[("a", "12"), ("b", "3")]),
        ("a=1 \\\n 2", &[("a", "1 2")]),
        ("a=1\\\n \nb=2", &[("a", "1"), ("b", "2")]),
        ("\\\n# a=1\\\nb=2", &[("b", "2")]),
    ] {
        let entries = parse(text);
        let found: Vec<_> = entries.iter().map(|e| (&*e.key, &*e.value)).collect();
        assert_eq!(found, expected, "{text:?}");
    }
}

#[test]
fn a_sign_is_no_digit_of_an_escape() {
    assert_eq!(unescape("\\u+035"), "u+035");
}
