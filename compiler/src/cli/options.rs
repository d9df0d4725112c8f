//! From the flags of a run to its options.

use std::path::Path;

use super::arguments::Running;
use super::failure::Failure;
use super::input::{file_url, open_web};
use crate::{Login, Options};

pub(super) fn options(flags: &Running) -> Result<Options, Failure> {
    fn with<T>(options: Options, value: Option<T>, set: fn(Options, T) -> Options) -> Options {
        value.into_iter().fold(options, set)
    }

    let mut options = Options::new()
        .trust_seeds(true)
        .allow_private(flags.allow_private)
        .robots(flags.robots)
        .ignore_denied(flags.ignore_denied)
        .strict(flags.strict);
    options = flags.identify_to.iter().fold(options, Options::identify_to);
    options = with(options, flags.webid.as_deref().map(bare).map(Login::open).transpose()?, Options::login);
    for text in &flags.seed {
        options = options.seed(seed(text)?);
    }
    for header in &flags.header {
        let parts =
            header.trim().split_once(' ').and_then(|(origin, field)| Some((origin, field.split_once(':')?)));
        let (origin, (name, value)) =
            parts.ok_or_else(|| Failure::Usage("--header takes \"ORIGIN Name: value\"".to_owned()))?;
        options = options.header(origin, name.trim(), value.trim());
    }
    options = with(options, flags.web.as_deref().map(open_web).transpose()?, Options::web);
    options = with(options, flags.proxy.as_ref(), Options::proxy);
    options = with(options, flags.cache.as_ref(), Options::cache);
    options = with(options, flags.max_cache_size, Options::max_cache_size);
    options = with(options, flags.per_host.map(|count| count as usize), Options::per_host);
    options = with(options, flags.concurrency.map(|count| count as usize), Options::concurrency);
    options = with(options, flags.max_lookups, Options::max_lookups);
    options = with(options, flags.timeout, Options::timeout);
    options = with(options, flags.lookup_timeout, Options::lookup_timeout);
    Ok(with(options, flags.max_document_size, Options::max_document_size))
}

/// An IRI without the `<` and `>` that it may be written with.
pub(super) fn bare(text: &str) -> &str {
    text.strip_prefix('<').and_then(|inner| inner.strip_suffix('>')).unwrap_or(text)
}

/// The IRI of a seed, which is an IRI or the path of a file, either perhaps with a fragment.
pub(super) fn seed(text: &str) -> Result<String, Failure> {
    let text = bare(text);
    // One letter before the colon is a drive.
    let has_scheme = text
        .split_once(':')
        .is_some_and(|(scheme, _)| scheme.len() > 1 && !scheme.contains(['/', '\\', '.']));
    if has_scheme && !Path::new(text).exists() {
        return Ok(text.to_owned());
    }
    let (path, fragment) =
        text.rfind('#').filter(|_| !Path::new(text).exists()).map_or((text, ""), |at| text.split_at(at));
    let missing = |why: &dyn std::fmt::Display| {
        Failure::File(format!(
            "cannot read the seed {path}: {why}; an IRI starts with its scheme, such as https://"
        ))
    };
    Path::new(path).metadata().map_err(|error| missing(&error))?;
    Ok(file_url(Path::new(path)).ok_or_else(|| missing(&"it has no file: URL"))? + fragment)
}
