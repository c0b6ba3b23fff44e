//! Whether resident memory is flat.

/// `None` where the system has no `/proc`.
pub fn resident_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let field = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(field.trim().strip_suffix(" kB")?.parse::<f64>().ok()? / 1024.0)
}

fn median(samples: &[f64]) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

/// Compares the last quarter of evenly spaced samples with the second. The first is for warming up,
/// and medians pass over the garbage of a moment. Either way it gives a sentence for the report.
pub fn judge(samples: &[f64], max_growth: f64) -> Result<String, String> {
    let quarter = samples.len() / 4;
    if quarter == 0 {
        return Ok("resident memory was NOT checked, as /proc/self/status cannot be read".into());
    }
    let (early, late) = (
        median(&samples[quarter..2 * quarter]),
        median(&samples[3 * quarter..]),
    );
    let peak = samples.iter().copied().fold(0.0, f64::max);
    let figures =
        format!("{early:.1} MiB in the second quarter, {late:.1} in the last, {peak:.1} at most");
    if late - early <= max_growth {
        Ok(format!("resident memory is flat: {figures}"))
    } else {
        Err(format!(
            "resident memory grew by more than {max_growth} MiB: {figures}"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::judge;

    fn series(at: impl Fn(u32) -> u32) -> Vec<f64> {
        (0..100).map(|step| at(step).into()).collect()
    }

    #[test]
    fn a_steady_leak_fails() {
        let verdict = judge(&series(|step| 50 + step / 2), 16.0);
        assert!(
            verdict
                .unwrap_err()
                .contains("68.0 MiB in the second quarter, 93.0 in the last")
        );
    }

    #[test]
    fn warming_up_and_spikes_pass() {
        let spiky = series(|step| if step % 9 == 8 { 300 } else { 4 * step.min(20) });
        assert!(judge(&spiky, 0.0).unwrap().contains("flat"));
    }
}
