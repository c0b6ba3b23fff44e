//! Huge pages for every contender. The engine's pool asks for them while data is loaded, and the
//! system allocator does not, which would cost the peers a walk of the page tables for each miss.

use std::ops::Range;

/// Moves the process's heap into huge pages, as far as the kernel will. Only Linux is asked.
pub fn promote_heap() {
    let mappings = std::fs::read_to_string("/proc/self/smaps").unwrap_or_default();
    heap_ranges(&mappings).into_iter().for_each(promote);
}

#[cfg(target_os = "linux")]
fn promote(range: Range<usize>) {
    /// Joins small pages at once, from Linux 6.1. The `libc` crate has it for glibc alone.
    const MADV_COLLAPSE: libc::c_int = 25;
    for advice in [libc::MADV_HUGEPAGE, MADV_COLLAPSE] {
        let start = std::ptr::without_provenance_mut(range.start);
        // SAFETY: neither advice changes contents or access, whatever is mapped there by now.
        unsafe { libc::madvise(start, range.len(), advice) };
    }
}

#[cfg(not(target_os = "linux"))]
fn promote(_: Range<usize>) {}

/// The private, writable mappings of no file, less those for which the pool has refused huge pages.
fn heap_ranges(smaps: &str) -> Vec<Range<usize>> {
    let (mut ranges, mut current) = (Vec::new(), None);
    for line in smaps.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [span, "rw-p", _, _, "0"] | [span, "rw-p", _, _, "0", "[heap]"] => {
                let address = |text| usize::from_str_radix(text, 16).ok();
                let ends = span.split_once('-');
                current = ends.and_then(|(start, end)| Some(address(start)?..address(end)?));
            }
            ["VmFlags:", ref flags @ ..] => {
                ranges.extend(current.take().filter(|_| !flags.contains(&"nh")));
            }
            _ => {}
        }
    }
    ranges
}

#[test]
fn only_anonymous_memory_that_has_not_refused_is_promoted() {
    let smaps = "\
        1000-2000 rw-p 00001000 fe:00 77    /usr/bin/program\nVmFlags: rd wr\n\
        2000-3000 rw-p 00000000 00:00 0     [heap]\nRss: 4 kB\nVmFlags: rd wr\n\
        3000-4000 rw-p 00000000 00:00 0 \nVmFlags: rd wr nh\n\
        4000-5000 ---p 00000000 00:00 0 \nVmFlags: mr\n\
        5000-a000 rw-p 00000000 00:00 0 \nVmFlags: rd wr hg\n\
        b000-c000 rw-p 00000000 00:00 0     [stack]\nVmFlags: rd wr gd\n";
    assert_eq!(heap_ranges(smaps), [0x2000..0x3000, 0x5000..0xA000]);
}
