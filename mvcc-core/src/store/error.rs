//! Why a call to a store failed.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

/// Why a call to a [`Store`](crate::Store) failed. The message names the file or the name, the cause and the
/// way out. If the system failed a call, the `source` is that [`io::Error`].
#[derive(Clone)]
pub struct StoreError {
    kind: StoreErrorKind,
    message: String,
    source: Option<Arc<io::Error>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StoreErrorKind {
    /// The system failed or refused a call. The error's `source` is the [`io::Error`].
    Io,
    /// The folder is open already, in this process or another.
    InUse,
    /// The folder holds other files, or a store in the format of a later release.
    Foreign,
    /// A file is missing or has changed.
    Damaged,
    /// What is stored does not fit the handle's type, validator or indexes, or a value cannot be stored.
    Mismatch,
    /// The call is not allowed, such as keeping a name twice.
    Misuse,
}

pub(super) type Result<T = ()> = std::result::Result<T, StoreError>;

// Nothing changes it.
impl std::panic::UnwindSafe for StoreError {}
impl std::panic::RefUnwindSafe for StoreError {}

impl StoreError {
    pub(super) fn kind(&self) -> StoreErrorKind {
        self.kind
    }

    #[cold]
    pub(super) fn new(kind: StoreErrorKind, message: impl fmt::Display) -> Self {
        Self {
            kind,
            message: message.to_string(),
            source: None,
        }
    }

    #[cold]
    pub(super) fn io(verb: &str, path: &Path, error: io::Error) -> Self {
        let way_out = match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "make room on the disk",
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                "check the permissions of the folder and its files"
            }
            _ => "check the path and the disk",
        };
        Self {
            kind: StoreErrorKind::Io,
            message: format!("cannot {verb} {}: {error}; {way_out}", path.display()),
            source: Some(Arc::new(error)),
        }
    }

    /// `problem` follows the file's name in a sentence.
    #[cold]
    pub(super) fn damaged(path: &Path, problem: impl fmt::Display) -> Self {
        Self::new(
            StoreErrorKind::Damaged,
            format_args!(
                "{} {problem}; restore a backup, or copy what precedes the damage to a new folder with \
                 `Store::salvage`",
                path.display()
            ),
        )
    }

    /// The error that a store gives for good after this one.
    pub(super) fn into_failure(self) -> Self {
        let message = format!(
            "the store has failed, and takes no commits until it is opened again: {}",
            self.message
        );
        Self { message, ..self }
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl fmt::Debug for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoreError")
            .field("kind", &self.kind)
            .field("message", &self.message)
            .finish()
    }
}

impl std::error::Error for StoreError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&**self.source.as_ref()?)
    }
}
