//! `Serialize` for the statistics, behind the feature `serde`.

use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::{HotSpot, Stats};

/// What `derive` would give, without its dependencies. A field that is not listed fails to compile.
macro_rules! serialize_fields {
    ($type:ident { $($field:ident),+ }) => {
        impl Serialize for $type {
            fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
                let Self { $($field),+ } = self;
                let len = [$(stringify!($field)),+].len();
                let mut fields = serializer.serialize_struct(stringify!($type), len)?;
                $(fields.serialize_field(stringify!($field), $field)?;)+
                fields.end()
            }
        }
    };
}

serialize_fields!(Stats {
    commits,
    read_conflicts,
    write_conflicts,
    range_conflicts,
    waits,
    versions_live,
    versions_reclaimed
});
serialize_fields!(HotSpot { name, conflicts });
