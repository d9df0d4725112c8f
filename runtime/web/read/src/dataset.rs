//! TriG or N-Quads, read strictly: the first fault refuses all.

use oxrdf::TripleRef;

use crate::document::GraphLabel;
use crate::encoding::decode;
use crate::limits::Meter;
use crate::turtle;
use crate::validity::Checker;

/// Gives each triple to `take`, with its graph.
pub fn read_dataset(
    bytes: &[u8],
    base: &str,
    mut take: impl FnMut(TripleRef<'_>, GraphLabel<'_>) -> Result<(), String>,
) -> Result<(), String> {
    let text = decode(bytes, None);
    if text.is_garbled {
        return Err("it is not valid UTF-8".to_owned());
    }
    let (mut meter, mut checker) = (Meter::new(text.content.len()), Checker::default());
    turtle::read_dataset(&text.content, base, |triple, graph| {
        meter.count(triple)?;
        checker.check(triple)?;
        take(triple, graph)
    })
}
