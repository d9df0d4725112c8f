//! The limits on input, and the measurement that keeps `spargebra` within its own.

use crate::{Kind, Lexeme, SyntaxError};

/// The largest query or plan, in bytes.
pub const MAX_FILE_SIZE: usize = 16 << 20;
/// The deepest nesting of brackets, and of prefix and postfix operators.
pub const MAX_NESTING: usize = 128;
/// The most operands in a chain, steps in a path, or branches in a normal form.
pub const MAX_OPERANDS: usize = 10_000;
/// The most parameters of a query.
pub const MAX_PARAMETERS: usize = 256;

/// Each takes about a microsecond and a hundred bytes to parse.
pub(crate) const MAX_TERMINALS: usize = 1_000_000;
/// `spargebra` turns a chain into a tree as deep as the chain is long.
pub(crate) const MAX_CHAIN: usize = 1_000;
/// `spargebra` keeps lists of variables, and searches them once for each mention.
const MAX_MENTIONS: usize = 20_000;
/// `spargebra` parses the operand of `!`, and the arguments of these calls, twice.
const PARSED_TWICE: [&str; 4] = ["REGEX", "REPLACE", "SUBSTR", "GROUP_CONCAT"];
const MAX_DOUBLINGS: u32 = 12;
const MAX_REPEATED_WORK: usize = 1 << 19;

/// Runs `work` on a stack that holds the deepest recursion over an input of `size` bytes.
///
/// Most trees are no deeper than their text is long. The least size is for those that a short text can
/// grow into, as a normal form can. Only the pages that are touched take memory, and nested calls share one stack.
pub fn with_deep_stack<T>(size: usize, work: impl FnOnce() -> T) -> T {
    with_stack(48 << 20, size, work)
}

/// As [`with_deep_stack`], for work on a tree that is made already and does not grow.
pub fn with_stack_for<T>(size: usize, work: impl FnOnce() -> T) -> T {
    with_stack(8 << 20, size, work)
}

fn with_stack<T>(least: usize, size: usize, work: impl FnOnce() -> T) -> T {
    const SCALE: usize = if cfg!(debug_assertions) { 4 } else { 1 };
    let needed = size.saturating_mul(3 << 10).saturating_add(least).saturating_mul(SCALE).min(512 << 20);
    stacker::maybe_grow(needed / 4 * 3, needed, work)
}

/// Refuses SPARQL text that would take `spargebra` too long, or too deep.
///
/// `slack` multiplies the limits, for text that our printer wrote from a query within them.
pub(crate) fn measure(text: &str, lexemes: &[Lexeme], slack: usize) -> Result<(), SyntaxError> {
    let mut level = Bracket::default();
    let mut outer = Vec::new();
    let (mut mentions, mut repeated_work) = (0, 0);
    for &lexeme in lexemes {
        let refuse = |message: String| Err(SyntaxError::new(lexeme.span, message));
        let spelling = lexeme.text(text);
        match (lexeme.kind, spelling) {
            (Kind::Symbol, "(" | "[" | "{") => {
                let is_data = level.is_data || (level.before_data && spelling == "{");
                level.before_data &= spelling != "{";
                level.chain += usize::from(spelling == "{" && !is_data);
                let doublings = level.doublings + std::mem::take(&mut level.pending_doublings);
                outer.push(std::mem::replace(
                    &mut level,
                    Bracket { is_data, doublings, ..Bracket::default() },
                ));
            }
            (Kind::Symbol, ")" | "]" | "}") => {
                let depth = level.depth();
                level = outer.pop().unwrap_or_default();
                level.deepest_inner = level.deepest_inner.max(depth);
            }
            _ if level.is_data => {}
            (Kind::Symbol, "!") if lexeme.in_expression => level.pending_doublings += 1,
            (Kind::Symbol, "+" | "-" | "*" | "/" | "|" | "||" | "&&") => level.chain += 1,
            (Kind::Number, _) if lexeme.in_expression && spelling.starts_with(['+', '-']) => level.chain += 1,
            (Kind::Word, _) if lexeme.is_any(text, &["FILTER", "BIND", "AS"]) => level.chain += 1,
            (Kind::Word, _) if lexeme.is_any(text, &PARSED_TWICE) => level.pending_doublings += 1,
            (Kind::Word, _) if lexeme.is(text, "VALUES") => level.before_data = true,
            (Kind::Variable, _) => {
                mentions += 1;
                level.pending_doublings = 0;
            }
            _ => {}
        }
        if level.doublings.max(level.pending_doublings) > MAX_DOUBLINGS {
            let calls = PARSED_TWICE.join(", ");
            return refuse(format!("`!`, {calls} are nested past the limit of {MAX_DOUBLINGS} levels"));
        }
        repeated_work += (1 << level.doublings) - 1;
        if repeated_work > MAX_REPEATED_WORK * slack {
            return refuse(format!("nested `!`, {} pass the limit on their size", PARSED_TWICE.join(", ")));
        }
        if level.depth() > MAX_CHAIN * slack {
            return refuse(format!(
                "this chain in SPARQL text is longer than the limit of {MAX_CHAIN} operators"
            ));
        }
        if mentions > MAX_MENTIONS * slack {
            return refuse(format!(
                "this SPARQL text mentions variables past the limit of {MAX_MENTIONS} times"
            ));
        }
    }
    Ok(())
}

/// What is known about one pair of brackets.
#[derive(Default)]
struct Bracket {
    chain: usize,
    deepest_inner: usize,
    doublings: u32,
    pending_doublings: u32,
    before_data: bool,
    /// The rows of `VALUES` are flat, however many there are.
    is_data: bool,
}

impl Bracket {
    fn depth(&self) -> usize {
        self.chain + self.deepest_inner
    }
}
