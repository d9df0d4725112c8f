//! The two ways to walk a triple or a property path.

/// The end that a triple or a path is walked from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the subject to the object.
    Forward,
    /// From the object to the subject.
    Backward,
}

impl Direction {
    /// The other way, as under `^`.
    pub fn reversed(self) -> Self {
        if self == Self::Forward { Self::Backward } else { Self::Forward }
    }
}
