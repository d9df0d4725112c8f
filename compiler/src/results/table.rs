//! A table for people. The first rows set the widths of its columns; a cell that does not fit the
//! terminal goes on in the next line, so that nothing is cut off.

use ldql_sparql::{Prefixes, Printer};
use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::text::one_line;

/// The most rows that wait for the widths to be chosen.
const SAMPLE: usize = 1_000;
const GAP: &str = "  ";
const NARROWEST: usize = 6;
/// The least room for a column while more rows may come, if the terminal has it.
const ROOMY: usize = 32;

pub(super) struct TextTable {
    prefixes: Prefixes,
    /// The width of the terminal, if it goes to one.
    room: Option<usize>,
    /// The heading and the rows that are not written yet.
    held: Vec<Vec<String>>,
    widths: Option<Vec<usize>>,
}

/// Whether more rows can follow those that a table holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rows {
    SoFar,
    All,
}

impl TextTable {
    pub(super) fn new(variables: &[Variable], prefixes: Prefixes, room: Option<usize>) -> Self {
        Self { prefixes, room, held: vec![variables.iter().map(ToString::to_string).collect()], widths: None }
    }

    pub(super) fn push(&mut self, values: &[Option<Term>], out: &mut Vec<u8>) {
        let printer = Printer::new(&self.prefixes);
        let cell = |value: &Option<Term>| match value {
            None => String::new(),
            Some(Term::Literal(literal)) if let Some(language) = literal.language() => {
                format!("\"{}\"@{language}", literal.value())
            }
            Some(Term::Literal(literal)) if literal.value().is_empty() => "\"\"".to_owned(),
            // The value says enough about XSD's types.
            Some(Term::Literal(literal))
                if literal
                    .datatype()
                    .as_str()
                    .starts_with(xsd::STRING.as_str().trim_end_matches("string")) =>
            {
                literal.value().to_owned()
            }
            Some(term) => printer.term(&term.clone().into()),
        };
        let mut row: Vec<String> = values.iter().map(|value| one_line(&cell(value)).into_owned()).collect();
        if row.is_empty() {
            row.push("(one solution, which binds no variable)".to_owned());
        }
        self.held.push(row);
        if self.widths.is_some() || self.held.len() > SAMPLE {
            self.release(Rows::SoFar, out);
        }
    }

    /// Writes the rows that are held.
    pub(super) fn release(&mut self, rows: Rows, out: &mut Vec<u8>) {
        if self.widths.is_none() && (rows == Rows::All || self.held.len() > 1) {
            let widths = self.choose_widths(rows);
            self.held
                .insert(1, widths.iter().take(self.held[0].len()).map(|width| "─".repeat(*width)).collect());
            self.widths = Some(widths);
        }
        let Some(widths) = &self.widths else { return };
        for row in self.held.drain(..).filter(|row| !row.is_empty()) {
            let mut rests: Vec<&str> = row.iter().map(String::as_str).collect();
            loop {
                let mut line = String::new();
                for (rest, width) in rests.iter_mut().zip(widths) {
                    let (part, after) = rest.split_at(if self.room.is_some() {
                        break_before(rest, *width)
                    } else {
                        rest.len()
                    });
                    line.extend([part, &" ".repeat(width.saturating_sub(part.width())), GAP]);
                    *rest = after;
                }
                out.extend([line.trim_end(), "\n"].concat().into_bytes());
                if rests.iter().all(|rest| rest.is_empty()) {
                    break;
                }
            }
        }
    }

    fn choose_widths(&self, rows: Rows) -> Vec<usize> {
        let columns = self.held.iter().map(Vec::len).max().unwrap_or(0);
        let widest = |column: usize| {
            self.held.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0)
        };
        let mut widths: Vec<usize> = (0..columns).map(widest).collect();
        let Some(room) = self.room.map(|room| room.saturating_sub(GAP.len() * columns.saturating_sub(1)))
        else {
            return widths;
        };
        if rows == Rows::SoFar {
            for width in &mut widths {
                *width = (*width + *width / 2).max(ROOMY);
            }
        }
        // The widest columns give way first.
        let fits = |cap: &usize| widths.iter().map(|width| *width.min(cap)).sum::<usize>() <= room;
        let cap = (NARROWEST..=room).rev().find(fits).unwrap_or(NARROWEST);
        widths.into_iter().map(|width| width.min(cap)).collect()
    }
}

/// How many bytes of `text` go into a line of `width`: up to a space if one is near, and never none.
fn break_before(text: &str, width: usize) -> usize {
    let mut used = 0;
    let overflows = |&(at, letter): &(usize, char)| {
        used += letter.width().unwrap_or(0);
        at > 0 && used > width
    };
    let Some((end, _)) = text.char_indices().find(overflows) else { return text.len() };
    text[..end].rfind(' ').filter(|space| 2 * space > end).map_or(end, |space| space + 1)
}

#[cfg(test)]
mod tests {
    use oxrdf::{Literal, NamedNode};

    use super::*;

    #[test]
    fn a_table_shortens_iris_and_fits_its_terminal() {
        let prefixes = Prefixes::new([("ex".to_owned(), "http://example.org/".to_owned())]);
        let mut table = TextTable::new(&["s", "text"].map(Variable::new_unchecked), prefixes, Some(20));
        let mut out = Vec::new();
        let row = [
            NamedNode::new_unchecked("http://example.org/a").into(),
            Literal::from("広い text that goes on").into(),
        ];
        table.push(&row.map(Some), &mut out);
        table.release(Rows::All, &mut out);
        assert_eq!(
            String::from_utf8(out).unwrap(),
            "?s    ?text\n────  ──────────────\nex:a  広い text\n      that goes on\n"
        );
    }
}
