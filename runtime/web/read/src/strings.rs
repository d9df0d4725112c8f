//! Distinct strings in one buffer, each with a number.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

/// Interns strings. Numbers count up from zero.
#[derive(Debug, Default)]
pub struct Strings {
    buffer: String,
    ends: Vec<usize>,
    /// Each number with a part of its hash, so that growing the table reads no string.
    numbers: HashTable<(u32, u32)>,
    hasher: DefaultHashBuilder,
}

impl Strings {
    /// The number of the string that `parts` make up.
    pub fn intern(&mut self, parts: &[&str]) -> u32 {
        let start = self.buffer.len();
        for part in parts {
            self.buffer.push_str(part);
        }
        let text = &self.buffer[start..];
        let hash = self.hasher.hash_one(text) as u32;
        if let Some(&(number, _)) =
            self.numbers.find(spread(hash), |&(n, h)| h == hash && self.get(n) == text)
        {
            self.buffer.truncate(start);
            return number;
        }
        let number = self.ends.len() as u32;
        self.ends.push(self.buffer.len());
        self.numbers.insert_unique(spread(hash), (number, hash), |&(_, hash)| spread(hash));
        number
    }

    /// The string with this number.
    #[inline]
    pub fn get(&self, number: u32) -> &str {
        let start = number.checked_sub(1).map_or(0, |previous| self.ends[previous as usize]);
        &self.buffer[start..self.ends[number as usize]]
    }

    /// The bytes that they take.
    pub fn size(&self) -> usize {
        self.buffer.len() + size_of_val(&*self.ends) + self.numbers.allocation_size()
    }

    /// How many strings there are.
    pub fn count(&self) -> usize {
        self.ends.len()
    }
}

/// The table reads both ends of a hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}
