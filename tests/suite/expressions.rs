//! Random expressions over numbers, strings and dates, against `spareval`.

use libtest_mimic::Trial;

use crate::support::command::Folder;
use crate::support::generate::Generator;

pub(crate) fn trials() -> Vec<Trial> {
    trials![expressions_give_the_reference_values]
}

const VALUES: &str = r#"VALUES (?n ?s ?d) {
    (7 "tide" "2030-01-31"^^xsd:date) (-2 "Ebbe"@de "2029-12-01"^^xsd:date) (2.5 "" "2030-02-28"^^xsd:date)
    (0 "a-b c" UNDEF) (1.5e1 "é" "2032-02-29"^^xsd:date) ("x" 3 :a)
}"#;

/// The expressions of a kind: `N` is a number, `S` a string, `D` a date and `B` a truth. After `#`, a kind stands for an
/// operand. The first two have none.
fn choices(kind: char) -> &'static [&'static str] {
    match kind {
        'N' => &[
            "?n",
            "3",
            "0.25",
            "(#N + #N)",
            "(#N - #N)",
            "(#N * #N)",
            "(#N / 4)",
            "ABS(#N)",
            "FLOOR(#N)",
            "CEIL(#N)",
            "STRLEN(#S)",
            "YEAR(#D)",
            "DAY(#D)",
            "IF(#B, #N, #N)",
            "COALESCE(#N, 1)",
        ],
        'S' => &[
            "?s",
            "'b'",
            "UCASE(#S)",
            "CONCAT(#S, #S)",
            "SUBSTR(#S, 2, 2)",
            "STRAFTER(#S, 'b')",
            "STRBEFORE(#S, 'e')",
            "STR(#D)",
            "REPLACE(#S, '[ab]+', '_')",
            "ENCODE_FOR_URI(#S)",
            "LANG(#S)",
        ],
        'D' => &[
            "?d",
            "'2030-01-01'^^xsd:date",
            "(#D + 'P1M'^^xsd:yearMonthDuration)",
            "(#D - 'P3D'^^xsd:dayTimeDuration)",
        ],
        _ => &[
            "BOUND(?d)",
            "true",
            "(#N < #N)",
            "(#N = #N)",
            "(#D >= #D)",
            "CONTAINS(#S, #S)",
            "STRSTARTS(#S, #S)",
            "(#B && #B)",
            "(#B || #B)",
            "(!#B)",
            "(#N IN (3, #N))",
            "REGEX(#S, '^[a-e]', 'i')",
        ],
    }
}

fn expression(generator: &mut Generator, kind: char, depth: usize) -> String {
    let choices = choices(kind);
    let mut pieces = generator.one_of(if depth == 0 { &choices[..2] } else { choices }).split('#');
    let start = pieces.next().unwrap().to_owned();
    pieces.fold(start, |text, piece| {
        text + &expression(generator, piece.chars().next().unwrap(), depth - 1) + &piece[1..]
    })
}

fn expressions_give_the_reference_values() {
    let (folder, seeds) = (Folder::new(), crate::seeds(150));
    for seed in seeds.clone() {
        let mut generator = Generator::new(seed);
        let kind = generator.one_of(&['N', 'S', 'D', 'B']);
        let query = format!("MATCH {{ {VALUES} BIND({} AS ?value) }}", expression(&mut generator, kind, 3));
        let prologue = "# test:\nPREFIX : <urn:x:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";
        folder.write(&format!("seed-{seed}.ldql"), format!("{prologue}\n{query}"));
    }
    let done = folder.run("test --update --verify");
    let failed = done.errors.lines().filter_map(|line| line.strip_prefix("error: ")?.split(':').next());
    let queries: Vec<String> = failed.map(|name| folder.read(name).split("BIND").skip(1).collect()).collect();
    assert!(done.errors.contains(&format!(", {} verified", seeds.count())), "{}{queries:#?}", done.errors);
}
