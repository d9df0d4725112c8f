//! Estimates with no more digits than they deserve.

pub(crate) fn rounded(estimate: f64) -> String {
    match estimate {
        ..0.001 => "0".to_owned(),
        ..0.95 => "<1".to_owned(),
        ..1e6 => format!("{estimate:.0}"),
        _ => format!("{estimate:.0e}"),
    }
}

pub(super) fn hundredths(figure: f64) -> f64 {
    (figure * 100.0).round() / 100.0
}
