//! The views of a plan and of a traversal, which the workbench and the page of `explain` both show.

/// The name and the text of some files beside the calling module.
macro_rules! files {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!($folder, $name)))),*]
    };
}
#[cfg(feature = "serve")]
pub(crate) use files;

/// Each comes after those that it imports.
pub(crate) const SCRIPTS: &[(&str, &str)] =
    files!["": "dom.js", "traversal.js", "groups.js", "picture.js", "details.js", "explorer.js", "plan.js"];
pub(crate) const STYLE: &str = include_str!("views.css");

/// The views and `main` as one module. For that, their imports stand on one line each, and their names all differ.
pub(crate) fn bundled_with(main: &str) -> String {
    let lines = SCRIPTS.iter().map(|(_, text)| *text).chain([main]).flat_map(str::lines);
    let lines = lines.filter(|line| !line.starts_with("import "));
    lines.flat_map(|line| [line.strip_prefix("export ").unwrap_or(line), "\n"]).collect()
}
