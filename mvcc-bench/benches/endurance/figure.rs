//! One measurement, and what it is held to.

use std::fmt;

#[derive(Clone, Copy)]
enum Target {
    AtMost(f64),
    AtLeast(f64),
}

pub struct Figure {
    name: String,
    value: f64,
    unit: &'static str,
    target: Option<Target>,
}

impl Figure {
    pub fn new(name: impl Into<String>, value: f64, unit: &'static str) -> Self {
        Self {
            name: name.into(),
            value,
            unit,
            target: None,
        }
    }

    pub fn at_most(self, limit: f64) -> Self {
        Self {
            target: Some(Target::AtMost(limit)),
            ..self
        }
    }

    pub fn at_least(self, limit: f64) -> Self {
        Self {
            target: Some(Target::AtLeast(limit)),
            ..self
        }
    }

    pub fn is_met(&self) -> bool {
        match self.target {
            None => true,
            Some(Target::AtMost(limit)) => self.value <= limit,
            Some(Target::AtLeast(limit)) => self.value >= limit,
        }
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = if self.value.fract() == 0.0 || self.value >= 100.0 {
            0
        } else {
            2
        };
        write!(f, "{:<58}{:>9.decimals$} ", self.name, self.value)?;
        let target = match self.target {
            None => return f.write_str(self.unit),
            Some(Target::AtMost(limit)) => format!("at most {limit}"),
            Some(Target::AtLeast(limit)) => format!("at least {limit}"),
        };
        let verdict = if self.is_met() { "met" } else { "MISSED" };
        write!(f, "{:<6}{target:<14}{verdict}", self.unit)
    }
}
