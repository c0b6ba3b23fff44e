//! Operation counts that follow the time available.

use std::sync::LazyLock;

const SCALE_VARIABLE: &str = "MVCC_TEST_SCALE";

pub(crate) static SCALE: LazyLock<f64> = LazyLock::new(|| match std::env::var(SCALE_VARIABLE) {
    Ok(text) => text
        .parse()
        .ok()
        .filter(|scale: &f64| scale.is_finite() && *scale > 0.0)
        .unwrap_or_else(|| panic!("{SCALE_VARIABLE} must be a positive number, not {text:?}")),
    Err(_) => 1.0,
});

/// `count` times `MVCC_TEST_SCALE`, rounded up.
pub fn scaled(count: usize) -> usize {
    (count as f64 * *SCALE).ceil() as usize
}
