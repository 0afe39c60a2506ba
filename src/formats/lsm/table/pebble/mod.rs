//! What only Pebble's newer tables have.
//!
//! | Job | Files |
//! |---|---|
//! | Columnar blocks, from version 5 | `columns`, and `rows`, which spells them as LevelDB's entries |
//! | Finding those at any offset, and naming their fields | `measure`, `explain` |
//! | Values that lie apart from their keys, from version 3 | `value_index`, `values` |

pub mod columns;
pub mod explain;
pub mod measure;
pub mod rows;
pub mod value_index;
pub mod values;
