//! Messages on standard error.

use std::io::{IsTerminal, Write};

use annotate_snippets::Renderer;

use crate::text::one_line;

#[derive(Clone, Copy)]
pub(super) enum Tone {
    Error,
    Warning,
    Note,
}

/// For errors and warnings that quote a query.
pub(super) fn renderer() -> Renderer {
    if has_colour() { Renderer::styled() } else { Renderer::plain() }
}

fn has_colour() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

pub(super) fn say(tone: Tone, message: &str) {
    let (word, colour) = match tone {
        Tone::Error => ("error", 91),
        Tone::Warning => ("warning", 93),
        Tone::Note => ("note", 96),
    };
    let word = if has_colour() { format!("\x1b[1;{colour}m{word}\x1b[0m") } else { word.to_owned() };
    write_error_stream(&format!("{word}: {}", one_line(message)));
}

/// With standard error closed there is nobody left to tell.
pub(super) fn write_error_stream(text: &str) {
    let _ = writeln!(std::io::stderr().lock(), "{text}");
}
