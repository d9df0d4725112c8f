//! Property copying (HTML+RDFa 1.1, section 3.5): `rdfa:copy` stands for the properties of an `rdfa:Pattern`.

use std::collections::{HashMap, HashSet};

use oxrdf::vocab::rdf;
use oxrdf::{TermRef, Triple};

use crate::collector::Collector;

const COPY: &str = "http://www.w3.org/ns/rdfa#copy";
const PATTERN: &str = "http://www.w3.org/ns/rdfa#Pattern";

/// Adds the triples, with each pattern that is copied in the place of its `rdfa:copy`.
pub(super) fn add_copied(triples: &[Triple], out: &mut Collector<'_>) -> Result<(), String> {
    let is_typing = |triple: &Triple| {
        triple.predicate == rdf::TYPE
            && matches!(triple.object.as_ref(), TermRef::NamedNode(class) if class == PATTERN)
    };
    let mut patterns: HashMap<TermRef<'_>, Vec<&Triple>> = triples
        .iter()
        .filter(|triple| is_typing(triple))
        .map(|triple| (triple.subject.as_ref().into(), Vec::new()))
        .collect();
    for triple in triples.iter().filter(|triple| !is_typing(triple)) {
        patterns.entry(triple.subject.as_ref().into()).and_modify(|properties| properties.push(triple));
    }
    let copied_by =
        |triple: &Triple| triple.predicate == COPY && patterns.contains_key(&triple.object.as_ref());
    let used: HashSet<TermRef<'_>> =
        triples.iter().filter(|triple| copied_by(triple)).map(|triple| triple.object.as_ref()).collect();
    for triple in triples.iter().filter(|triple| !used.contains(&triple.subject.as_ref().into())) {
        let mut seen = HashSet::new();
        let mut properties = vec![triple];
        while let Some(property) = properties.pop() {
            out.meter.spend(16)?;
            if !copied_by(property) {
                out.add(&triple.subject, property.predicate.as_str(), &property.object)?;
            } else if seen.insert(&property.object) {
                properties.extend(&patterns[&property.object.as_ref()]);
            }
        }
    }
    Ok(())
}
