//! The flags that say where a run starts and how it looks things up, and the options that they make.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, ValueHint, value_parser};

use super::failure::Failure;
use crate::{Login, Options, RecordedWeb};

#[derive(Args, Clone)]
#[command(next_help_heading = "Lookups")]
pub(super) struct LookupArguments {
    /// An IRI or a file to start from; repeatable
    #[arg(long, value_name = "IRI", value_hint = ValueHint::AnyPath)]
    pub(super) seed: Vec<String>,
    /// Read the Web from a TriG or N-Quads file, with no network; repeatable
    #[arg(long, value_name = "FILE")]
    pub(super) web: Vec<PathBuf>,
    /// Keep responses between runs, by HTTP's caching rules
    #[arg(long, value_name = "DIR")]
    pub(super) cache: Option<PathBuf>,
    /// Size of the cache; what was used longest ago makes room [default: 1 GiB]
    #[arg(long, value_name = "BYTES", value_parser = bytes, requires = "cache")]
    pub(super) max_cache_size: Option<u64>,
    /// Reuse what the cache has of up to this age without asking, such as 12h or 7d
    #[arg(long, value_name = "AGE", value_parser = age, requires = "cache")]
    pub(super) cache_for: Option<Duration>,
    /// Send a header to that origin and to no other; repeatable
    #[arg(long, value_name = "ORIGIN Name: value")]
    pub(super) header: Vec<String>,
    /// Read as this WebID, after `ldqlc login`; it is a seed if no other is given
    #[arg(long = "as", value_name = "WEBID")]
    pub(super) webid: Option<String>,
    /// Send the login's token to this origin too, beside those of the WebID and its storages; repeatable
    #[arg(long, value_name = "ORIGIN", requires = "webid")]
    pub(super) identify_to: Vec<String>,
    /// Take a document that is denied (401, 403) as dead, and not as failed
    #[arg(long)]
    pub(super) ignore_denied: bool,
    /// An HTTP proxy [default: from HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY]
    #[arg(long, value_name = "URL")]
    pub(super) proxy: Option<String>,
    /// Follow links to loopback and private addresses
    #[arg(long)]
    pub(super) allow_private: bool,
    /// Obey robots.txt, and its Crawl-delay
    #[arg(long)]
    pub(super) robots: bool,
    /// At most N/s or N/m requests to each origin, or with "ORIGIN N/s" to that one; repeatable
    #[arg(long, value_name = "RATE", value_parser = rate)]
    pub(super) rate: Vec<(Option<String>, f64)>,
    /// Whom servers can write to, such as mailto:desk@example.org; it goes into User-Agent
    #[arg(long, value_name = "TEXT")]
    pub(super) contact: Option<String>,
    /// Requests at once to one origin [default: 8]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub(super) per_host: Option<u32>,
    /// Requests at once in all [default: 256]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub(super) concurrency: Option<u32>,
    /// HTTP requests for the whole run [default: 1000000]
    #[arg(long, value_name = "N")]
    pub(super) max_lookups: Option<u64>,
    /// Time for the whole run
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(super) timeout: Option<Duration>,
    /// Time for one request, body included [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(super) lookup_timeout: Option<Duration>,
    /// Size of one document, after decompression [default: 256 MiB]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub(super) max_document_size: Option<u64>,
    /// Memory for the whole run, such as 500M or 2G
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub(super) max_memory: Option<u64>,
    /// Exit with 5 if a lookup failed
    #[arg(long)]
    pub(super) strict: bool,
}

/// `web` is the content of `--web`.
pub(super) fn options(flags: &LookupArguments, web: Option<RecordedWeb>) -> Result<Options, Failure> {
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
    for (origin, per_second) in &flags.rate {
        options = match origin {
            Some(origin) => options.rate_for(origin, *per_second),
            None => options.rate(*per_second),
        };
    }
    options = with(options, flags.contact.as_ref(), Options::contact);
    options = with(options, flags.cache_for, Options::cache_for);
    options = with(options, web, Options::web);
    options = with(options, flags.proxy.as_ref(), Options::proxy);
    options = with(options, flags.cache.as_ref(), Options::cache);
    options = with(options, flags.max_cache_size, Options::max_cache_size);
    options = with(options, flags.per_host.map(|count| count as usize), Options::per_host);
    options = with(options, flags.concurrency.map(|count| count as usize), Options::concurrency);
    options = with(options, flags.max_lookups, Options::max_lookups);
    options = with(options, flags.timeout, Options::timeout);
    options = with(options, flags.lookup_timeout, Options::lookup_timeout);
    let size = |bytes: u64| usize::try_from(bytes).unwrap_or(usize::MAX);
    options = with(options, flags.max_memory.map(size), Options::max_memory);
    Ok(with(options, flags.max_document_size.map(size), Options::max_document_size))
}

/// An IRI without the `<` and `>` that it may be written with.
pub(super) fn bare(text: &str) -> &str {
    text.strip_prefix('<').and_then(|inner| inner.strip_suffix('>')).unwrap_or(text)
}

/// One letter before the colon is a drive.
pub(super) fn has_scheme(text: &str) -> bool {
    text.split_once(':').is_some_and(|(scheme, _)| scheme.len() > 1 && !scheme.contains(['/', '\\', '.']))
}

/// The IRI of a seed, which is an IRI or the path of a file, either perhaps with a fragment.
pub(super) fn seed(text: &str) -> Result<String, Failure> {
    let text = bare(text);
    if has_scheme(text) && !Path::new(text).exists() {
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

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds, such as 30 or 0.5")
}

/// The origin, if there is one, and the requests a second.
fn rate(text: &str) -> Result<(Option<String>, f64), &'static str> {
    let (origin, rate) = text
        .trim()
        .rsplit_once(' ')
        .map_or((None, text.trim()), |(origin, rate)| (Some(origin.trim().to_owned()), rate));
    let per_second =
        rate.split_once('/').and_then(|(count, unit)| Some(count.parse::<f64>().ok()? / seconds_in(unit)?));
    let per_second = per_second.filter(|own| own.is_normal() && *own > 0.0);
    Ok((
        origin,
        per_second.ok_or("expected a rate above zero, such as 5/s, 30/m or \"https://example.org 2/s\"")?,
    ))
}

fn age(text: &str) -> Result<Duration, &'static str> {
    let (count, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let seconds = count.trim().parse::<f64>().ok().zip(seconds_in(unit)).map(|(count, unit)| count * unit);
    seconds
        .and_then(|own| Duration::try_from_secs_f64(own).ok())
        .ok_or("expected an age with its unit, such as 30m, 12h or 7d")
}

fn seconds_in(unit: &str) -> Option<f64> {
    [("s", 1.0), ("m", 60.0), ("h", 3_600.0), ("d", 86_400.0)]
        .into_iter()
        .find(|(own, _)| *own == unit)
        .map(|(_, seconds)| seconds)
}

/// A number of bytes, perhaps with a unit. `K`, `KB` and `KiB` are all 1,024.
fn bytes(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|own| *own == unit.trim_end_matches("IB").trim_end_matches('B'));
    let size = number
        .trim()
        .parse::<u64>()
        .ok()
        .zip(power)
        .and_then(|(number, power)| number.checked_mul(1 << (10 * power)));
    size.ok_or("expected a number of bytes, such as 1000000, 500M or 2G")
}

/// The `file:` IRI of a path.
pub(super) fn file_url(path: &Path) -> Option<String> {
    let url = url::Url::from_file_path(std::path::absolute(path).ok()?).ok()?;
    // Parsing it again takes out `..`. The other characters may stand in a URL but not in an IRI.
    let url = String::from(url::Url::parse(url.as_str()).ok()?);
    Some(url.replace('[', "%5B").replace(']', "%5D").replace('|', "%7C").replace('^', "%5E"))
}
