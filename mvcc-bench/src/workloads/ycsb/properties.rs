//! Layered properties that remember where each value came from, and which were asked for.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use serde_json::Value;

use super::syntax;
use crate::cli;
use crate::failure::Failure;
use crate::workload::Config;

const MOST_NAMED_IN_WARNING: usize = 20;
const LONGEST_QUOTE: usize = 60;

struct Setting {
    /// As the user spelled it.
    key: String,
    value: String,
    origin: String,
}

#[derive(Default)]
pub struct Properties {
    /// By key in lower case.
    settings: BTreeMap<String, Setting>,
    /// The files, for a message about a key that none of them holds.
    sources: Vec<String>,
    /// Every name asked for so far. The rest are not CoreWorkload's.
    known: Vec<&'static str>,
    effective: Config,
}

impl Properties {
    pub fn load(&mut self, path: &Path) -> Result<(), Failure> {
        let file = path.display();
        let text =
            syntax::read(path).map_err(|cause| Failure::Input(format!("{file}: {cause}")))?;
        for entry in syntax::parse(&text) {
            self.set(format!("{file}:{}", entry.line), entry.key, entry.value);
        }
        self.sources.push(file.to_string());
        Ok(())
    }

    pub fn assign(&mut self, flag: &str, assignment: &str) -> Result<(), Failure> {
        let pair = assignment.split_once('=');
        let Some((key, value)) = pair.filter(|(key, _)| !key.trim().is_empty()) else {
            let message = format!("{flag} {assignment}: expected key=value");
            return Err(Failure::Input(message));
        };
        self.set(flag.into(), key.trim().into(), value.trim().into());
        Ok(())
    }

    fn set(&mut self, origin: String, key: String, value: String) {
        (self.settings).insert(key.to_lowercase(), Setting { key, value, origin });
    }

    /// The value of `key` if it is set, or else `default`. It becomes the effective value.
    pub fn parsed<T: Clone + Into<Value>>(
        &mut self,
        key: &'static str,
        default: T,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<T, Failure> {
        self.known.push(key);
        let value = match self.settings.get(key) {
            Some(setting) => parse(&setting.value)
                .map_err(|cause| self.refuse(&[key], &(cause + stray_syntax(&setting.value))))?,
            None => default,
        };
        self.report(key, value.clone());
        Ok(value)
    }

    pub fn whole(
        &mut self,
        key: &'static str,
        default: u64,
        range: RangeInclusive<u64>,
    ) -> Result<u64, Failure> {
        self.parsed(key, default, |text| {
            let number = text.parse().ok().filter(|number| range.contains(number));
            let (min, max) = range.into_inner();
            number.ok_or_else(|| format!("expected a whole number from {min} to {max}"))
        })
    }

    pub fn number(&mut self, key: &'static str, default: f64, max: f64) -> Result<f64, Failure> {
        self.parsed(key, default, |text| match decimal(text).parse::<f64>() {
            Ok(number) if number < 0.0 => Err("it cannot be negative".into()),
            _ => cli::number(decimal(text), 0.0, max),
        })
    }

    pub fn flag(&mut self, key: &'static str, default: bool) -> Result<bool, Failure> {
        self.parsed(key, default, |text| {
            let value = text.to_lowercase().parse();
            value.map_err(|_| "expected true or false".into())
        })
    }

    pub fn text(&mut self, key: &'static str, default: &str) -> Result<String, Failure> {
        self.parsed(key, default.to_owned(), |text| Ok(text.to_owned()))
    }

    /// One of `names`, of which the first is the default.
    pub fn choice(
        &mut self,
        key: &'static str,
        names: &[&'static str],
    ) -> Result<&'static str, Failure> {
        self.parsed(key, names[0], |text| {
            let name = names.iter().find(|name| name.eq_ignore_ascii_case(text));
            name.copied().ok_or_else(|| {
                let hint = suggestion(text, names).unwrap_or_default();
                format!("unknown name{hint}; expected one of {}", names.join(", "))
            })
        })
    }

    pub fn is_set(&self, key: &str) -> bool {
        self.settings.contains_key(key)
    }

    /// Records the value that is in effect.
    pub fn report(&mut self, key: &str, value: impl Into<Value>) {
        self.effective.insert(key.to_owned(), value.into());
    }

    pub fn effective(&self) -> Config {
        self.effective.clone()
    }

    /// Those of `keys` that are set, each as `file:line: key=value`.
    pub fn cite(&self, keys: &[&str]) -> String {
        let set = keys.iter().filter_map(|&key| self.settings.get(key));
        let cited: Vec<_> = set
            .map(|s| format!("{}: {}={}", s.origin, s.key, shorten(&s.value)))
            .collect();
        match (cited.is_empty(), self.sources.is_empty()) {
            (false, _) => cited.join(", "),
            (true, false) => format!("{}: {}", self.sources.join(", "), keys.join(", ")),
            (true, true) => keys.join(", "),
        }
    }

    pub fn refuse(&self, keys: &[&str], cause: &str) -> Failure {
        Failure::Input(format!("{}: {cause}", self.cite(keys)))
    }

    /// A key that is set and looks like a misspelling of `name`.
    pub fn misspelling_of(&self, name: &str) -> Option<&str> {
        let mut keys = self.settings.values().map(|setting| &*setting.key);
        keys.find(|key| suggestion(key, &[name]).is_some())
    }

    /// Names the keys that nothing asked for. It leaves out their values, which may be passwords.
    pub fn warning(&self) -> Option<String> {
        let unknown = (self.settings.iter()).filter(|(key, _)| !self.known.contains(&key.as_str()));
        let mut skipped: Vec<_> = unknown
            .map(|(_, setting)| (suggestion(&setting.key, &self.known), shorten(&setting.key)))
            .collect();
        skipped.sort_by_key(|(hint, _)| hint.is_none());
        let mut names: Vec<_> = (skipped.iter().take(MOST_NAMED_IN_WARNING))
            .map(|(hint, key)| format!("{key}{}", hint.as_deref().unwrap_or_default()))
            .collect();
        if skipped.len() > names.len() {
            names.push(format!("and {} more", skipped.len() - names.len()));
        }
        let list = names.join(", ");
        (!skipped.is_empty()).then(|| format!("skipped properties that do not apply here: {list}"))
    }
}

/// A number without the suffix for its type that Java allows, as in `0.5f`.
pub fn decimal(text: &str) -> &str {
    text.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(text)
}

/// Other formats allow what a properties file takes for part of the value.
fn stray_syntax(value: &str) -> &'static str {
    if value.starts_with(['"', '\'']) {
        " (remove the quotes)"
    } else if value.contains(['#', '!']) {
        " (a comment needs a line of its own)"
    } else {
        ""
    }
}

fn suggestion(typed: &str, names: &[&str]) -> Option<String> {
    let typed = shorten(typed).to_lowercase();
    let distance = |name: &&str| strsim::osa_distance(&typed, name);
    let nearest = names.iter().copied().min_by_key(distance)?;
    let near = distance(&nearest) <= (nearest.len() / 3).min(3);
    near.then(|| format!(" (did you mean {nearest}?)"))
}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(LONGEST_QUOTE) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
