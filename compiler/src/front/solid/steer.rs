//! Takes the parts of a query in the order that its joins lead, and notes what each needs looked up.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use ldql_planner::TooLarge;
use ldql_sparql::{in_scope, visit};
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Property};
use spargebra::term::TermPattern;

use super::known::{KnownValues, joined};
use super::parts::{Edge, EdgeLabel, NestedParts, PartKind, PatternPart};
use super::{DocumentsRead, LookupStart};
use crate::front::QueryText;

/// Each round is a subquery around the one before it.
const MAX_ROUNDS: usize = 40;
/// Each lookup repeats the patterns that lead to it. This counts their triples, operators and rows.
const MAX_REPEATED: usize = 200_000;

/// From where to reach what.
pub(super) type LookupsByStart = IndexMap<LookupStart, IndexSet<DocumentsRead>>;

pub(super) fn lookups(parts: &[PatternPart], text: &QueryText<'_>) -> Result<LookupsByStart, TooLarge> {
    let mut steering = Steering { text, lookups: LookupsByStart::new(), groups: Vec::new(), repeated: 0 };
    steering.group(parts, KnownValues::default())?;
    Ok(steering.lookups)
}

/// How a part can be reached from what is known, the best way first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Approach {
    /// It needs no lookup that has to wait for others.
    Free,
    BySubject,
    /// As `BySubject`, for a part with groups of its own. These go one at a time.
    Into,
    ByObject,
    BackInto,
    /// An `OPTIONAL`, `MINUS` or `EXISTS`.
    Beside,
    Unconnected,
    NotYet,
}

struct Steering<'a> {
    text: &'a QueryText<'a>,
    lookups: LookupsByStart,
    /// The group that is being taken, and those around it.
    groups: Vec<&'a [PatternPart]>,
    repeated: usize,
}

impl<'a> Steering<'a> {
    /// What is known after a group. Its round also covers the sides of the group.
    fn group(&mut self, parts: &'a [PatternPart], mut known: KnownValues) -> Result<KnownValues, TooLarge> {
        self.groups.push(parts);
        let classes: HashSet<&TermPattern> =
            edges(parts).filter(|own| own.verb == EdgeLabel::Type).map(|own| &own.object).collect();
        let mut pending: Vec<usize> = (0..parts.len()).collect();
        let mut last_round = 0;
        loop {
            let approach_of = |n: usize| {
                let PatternPart { kind, after } = &parts[n];
                let first_awaited = pending.get(pending.partition_point(|own| *own < after.start));
                if first_awaited.is_some_and(|own| after.contains(own)) {
                    Approach::NotYet
                } else {
                    approach(kind, &known, &classes)
                }
            };
            let approaches: Vec<Approach> = pending.iter().copied().map(approach_of).collect();
            let Some(&best) = approaches.iter().min().filter(|best| **best != Approach::NotYet) else {
                break;
            };
            let mut taken: Vec<usize> =
                pending.iter().zip(approaches).filter(|(_, own)| *own == best).map(|(n, _)| *n).collect();
            match best {
                Approach::Into | Approach::BackInto => taken.truncate(1),
                Approach::Unconnected => taken = vec![self.start_at_seeds(parts, &taken, &mut known)],
                _ => {}
            }
            pending.retain(|n| taken.binary_search(n).is_err());
            // The edges of one batch are all looked up by what was known before it.
            let mut round = known.round;
            for edge in taken.iter().filter_map(|n| edge_of(&parts[*n])) {
                round = round.max(self.look_up_for(edge, &mut known)?);
            }
            known.round = round;
            for n in taken {
                last_round = last_round.max(self.take(
                    &parts[n],
                    pending.iter().map(|own| &parts[*own]),
                    &mut known,
                )?);
            }
        }
        self.groups.pop();
        known.round = known.round.max(last_round);
        Ok(known)
    }

    /// Adds a part to what is known, and returns the last round that it needs.
    fn take(
        &mut self,
        part: &'a PatternPart,
        later: impl Iterator<Item = &'a PatternPart>,
        known: &mut KnownValues,
    ) -> Result<usize, TooLarge> {
        match &part.kind {
            PartKind::Edge(edge) => known.join(&edge.pattern),
            PartKind::Table(table) => known.join_table(table),
            PartKind::Condition(condition) => known.filter(condition),
            PartKind::Bind(variable, value) => known.bind(variable, value),
            PartKind::Nested(nested) => {
                known.round = known.round.max(self.nested(nested, known)?);
                known.join(&nested.pattern);
            }
            PartKind::Side(body, adds) => {
                let round = self.group(body, known.clone())?.round;
                let Some(adds) = adds else { return Ok(round) };
                let new: HashSet<Variable> =
                    in_scope(adds).into_iter().filter(|own| !known.has(&own.clone().into())).collect();
                if !later.into_iter().any(|part| mentions(part, &new)) {
                    return Ok(round);
                }
                known.round = round;
                known.join(adds);
            }
        }
        Ok(known.round)
    }

    fn nested(&mut self, nested: &'a NestedParts, known: &mut KnownValues) -> Result<usize, TooLarge> {
        if let Some(name) = nested.graph.clone().map(TermPattern::from).filter(|name| known.has(name)) {
            return self.look_up(&name, DocumentsRead::Document, known);
        }
        let inside =
            nested.shared.as_ref().map_or_else(|| known.clone(), |shared| known.seen_through(shared));
        let rounds = nested.branches.iter().map(|branch| Ok(self.group(branch, inside.clone())?.round));
        rounds.into_iter().try_fold(0, |last, round: Result<usize, TooLarge>| Ok(last.max(round?)))
    }

    /// Returns the round that reads the documents of an edge.
    fn look_up_for(&mut self, edge: &Edge, known: &mut KnownValues) -> Result<usize, TooLarge> {
        let Edge { subject, object, verb, .. } = edge;
        match verb {
            EdgeLabel::Closure(path) if known.has(subject) => self.walk(subject, path.clone(), object, known),
            EdgeLabel::Closure(path) if known.can_look_up(object) => {
                self.walk(object, Property::Reverse(Box::new(path.clone())), subject, known)
            }
            EdgeLabel::Step(Some(wanted)) if known.needs_only_its_document(subject) => {
                self.look_up(subject, DocumentsRead::Stating(wanted.clone()), known)
            }
            EdgeLabel::Type if known.needs_only_its_document(subject) => {
                self.look_up(subject, DocumentsRead::Document, known)
            }
            _ if known.has(subject) => self.look_up(subject, DocumentsRead::Profile, known),
            EdgeLabel::Step(_) if known.can_look_up(object) => self.search(subject, object, known),
            _ => Ok(0),
        }
    }

    /// Looks for `subject` in the profile of `object`, and in its pod.
    fn search(
        &mut self,
        subject: &TermPattern,
        object: &TermPattern,
        known: &mut KnownValues,
    ) -> Result<usize, TooLarge> {
        let classes = self.classes(subject, known);
        let mut owners = self.starts(object, known)?;
        if let Some(iris) = known.iris(object) {
            self.lookups
                .entry(LookupStart::SeedsUnlessWebId(iris))
                .or_default()
                .insert(DocumentsRead::Holdings(classes.clone()));
        } else if let TermPattern::Variable(found) = object
            && !classes.is_empty()
        {
            // What speaks of a thing in a pod is likely to lie in the same pod.
            owners.extend(known.owners.get(found).into_iter().flatten().cloned());
        }
        for owner in &owners {
            self.lookups.entry(owner.clone()).or_default().insert(DocumentsRead::Holdings(classes.clone()));
        }
        let round = owners
            .iter()
            .map(LookupStart::round)
            .fold(self.look_up(object, DocumentsRead::Profile, known)?, usize::max);
        if let TermPattern::Variable(variable) = subject {
            known.owners.entry(variable.clone()).or_default().extend(owners);
        }
        Ok(round)
    }

    /// Looks up all that any number of steps of `path` lead to from `start`.
    fn walk(
        &mut self,
        start: &TermPattern,
        path: Property,
        end: &TermPattern,
        known: &mut KnownValues,
    ) -> Result<usize, TooLarge> {
        let reach = DocumentsRead::Closure(path.clone());
        let round = if known.iris(start).is_some() {
            self.look_up(start, reach, known)?
        } else {
            // The walk can begin in blank nodes, so it starts from all that it reaches in the documents so far.
            let reached = TermPattern::from(self.text.fresh("reached"));
            let way = GraphPattern::Path {
                subject: start.clone(),
                path: Property::ZeroOrMore(Box::new(path)),
                object: reached.clone(),
            };
            let mut further = known.clone();
            further.pattern = joined(further.pattern, way);
            self.look_up(&reached, reach, &mut further)?
        };
        if !known.has(end) {
            known.read.insert((end.clone(), DocumentsRead::Profile), round);
        }
        Ok(round)
    }

    /// Searches the seeds' pods for each subject that nothing leads to, and returns the part to go on from.
    fn start_at_seeds(
        &mut self,
        parts: &[PatternPart],
        unconnected: &[usize],
        known: &mut KnownValues,
    ) -> usize {
        let mut led_to = HashSet::new();
        parts.iter().filter(|part| !matches!(part.kind, PartKind::Side(..))).for_each(|part| {
            part.walk(&mut |kind| match kind {
                PartKind::Edge(edge) if edge.subject != edge.object => led_to.extend([edge.object.clone()]),
                PartKind::Bind(variable, _) => led_to.extend([variable.clone().into()]),
                _ => {}
            })
        });
        let all: Vec<(usize, &Edge)> =
            unconnected.iter().filter_map(|n| Some((*n, edge_of(&parts[*n])?))).collect();
        let mut roots: Vec<_> = all.iter().filter(|(_, edge)| !led_to.contains(&edge.subject)).collect();
        if roots.is_empty() {
            match unconnected.iter().find(|n| edge_of(&parts[**n]).is_none()) {
                Some(nested) => return *nested,
                None => roots.extend(all.iter().min_by_key(|(_, edge)| edge.verb != EdgeLabel::Type)),
            }
        }
        for subject in roots.iter().map(|(_, edge)| &edge.subject).collect::<IndexSet<_>>() {
            let holdings = DocumentsRead::Holdings(self.classes(subject, known));
            self.lookups.entry(LookupStart::Seeds).or_default().extend([DocumentsRead::Profile, holdings]);
            if let TermPattern::Variable(variable) = subject {
                known.owners.entry(variable.clone()).or_default().push(LookupStart::Seeds);
            }
        }
        roots.iter().min_by_key(|(_, edge)| edge.verb != EdgeLabel::Type).map_or(unconnected[0], |(n, _)| *n)
    }

    fn look_up(
        &mut self,
        term: &TermPattern,
        reach: DocumentsRead,
        known: &mut KnownValues,
    ) -> Result<usize, TooLarge> {
        let key = (term.clone(), reach);
        if let Some(round) = known.read.get(&key) {
            return Ok(*round);
        }
        let mut round = 0;
        for start in self.starts(term, known)? {
            round = start.round();
            self.lookups.entry(start).or_default().insert(key.1.clone());
        }
        known.read.insert(key, round);
        Ok(round)
    }

    fn starts(&mut self, term: &TermPattern, known: &KnownValues) -> Result<Vec<LookupStart>, TooLarge> {
        let (TermPattern::Variable(variable), None) = (term, known.iris(term)) else {
            return Ok(known.iris(term).into_iter().flatten().map(LookupStart::Iri).collect());
        };
        visit::patterns(&known.pattern, &mut |part| {
            self.repeated += match part {
                GraphPattern::Bgp { patterns } => patterns.len(),
                GraphPattern::Values { bindings, .. } => bindings.len(),
                _ => 1,
            }
        });
        if known.round == MAX_ROUNDS || self.repeated > MAX_REPEATED {
            return Err(TooLarge(format!(
                "the joins of this query pass the limit of {MAX_ROUNDS} lookups in a row, or of {MAX_REPEATED} patterns that lead to lookups"
            )));
        }
        Ok(vec![LookupStart::Values {
            round: known.round + 1,
            variable: variable.clone(),
            pattern: known.pattern.clone(),
        }])
    }

    /// The classes of which `subject` has at least one in every solution. None if the query does not say.
    fn classes(&self, subject: &TermPattern, known: &KnownValues) -> Vec<NamedNode> {
        let all = self.groups.iter().rev().map(|parts| classes_in(parts, subject, known));
        all.into_iter().find(|classes| !classes.is_empty()).unwrap_or_default().into_iter().collect()
    }
}

fn classes_in(parts: &[PatternPart], subject: &TermPattern, known: &KnownValues) -> IndexSet<NamedNode> {
    let of_part = |part: &PatternPart| match &part.kind {
        PartKind::Edge(edge) if edge.verb == EdgeLabel::Type && edge.subject == *subject => {
            known.iris(&edge.object).unwrap_or_default()
        }
        PartKind::Nested(NestedParts { branches, shared: None, .. }) => {
            let each: Vec<_> = branches.iter().map(|branch| classes_in(branch, subject, known)).collect();
            if each.iter().any(IndexSet::is_empty) {
                Vec::new()
            } else {
                each.into_iter().flatten().collect()
            }
        }
        _ => Vec::new(),
    };
    parts.iter().flat_map(of_part).collect()
}

/// `classes` are the objects of `rdf:type` in the group. Nothing is searched for as a way to those.
fn approach(kind: &PartKind, known: &KnownValues, classes: &HashSet<&TermPattern>) -> Approach {
    match kind {
        PartKind::Table(_) | PartKind::Bind(..) => Approach::Free,
        PartKind::Condition(condition) if known.decides(condition) => Approach::Free,
        PartKind::Condition(_) => Approach::NotYet,
        PartKind::Side(..) => Approach::Beside,
        PartKind::Edge(Edge { subject, verb, .. }) if known.has(subject) => {
            let is_read = known.read.contains_key(&(subject.clone(), DocumentsRead::Profile))
                && !matches!(verb, EdgeLabel::Closure(_));
            if is_read { Approach::Free } else { Approach::BySubject }
        }
        PartKind::Edge(Edge { subject, verb, object, .. }) => {
            let is_connected =
                *verb != EdgeLabel::Type && known.can_look_up(object) && !classes.contains(subject);
            if is_connected { Approach::ByObject } else { Approach::Unconnected }
        }
        PartKind::Nested(NestedParts { graph: Some(name), .. }) if known.has(&name.clone().into()) => {
            Approach::Into
        }
        PartKind::Nested(nested) => {
            let seen = nested.shared.as_ref().map(|shared| known.seen_through(shared));
            let best = |branch: &Vec<PatternPart>| {
                let starts = branch.iter().filter(|part| {
                    part.after.is_empty() && !matches!(part.kind, PartKind::Condition(_) | PartKind::Side(..))
                });
                starts.map(|part| approach(&part.kind, seen.as_ref().unwrap_or(known), classes)).min()
            };
            match nested.branches.iter().filter_map(best).max() {
                None if nested.graph.is_some() => Approach::Unconnected,
                None | Some(Approach::Free | Approach::BySubject | Approach::Into) => Approach::Into,
                Some(Approach::ByObject | Approach::BackInto) => Approach::BackInto,
                Some(_) => Approach::Unconnected,
            }
        }
    }
}

/// Whether a part needs the value of any of `variables`, or could.
fn mentions(part: &PatternPart, variables: &HashSet<Variable>) -> bool {
    let is_among = |term: &TermPattern| matches!(term, TermPattern::Variable(own) if variables.contains(own));
    let mut found = false;
    part.walk(&mut |kind| {
        found |= match kind {
            PartKind::Edge(edge) => is_among(&edge.subject) || is_among(&edge.object),
            PartKind::Bind(_, value) => ldql_sparql::Expression::new(value.clone())
                .variables()
                .iter()
                .any(|own| variables.contains(own)),
            PartKind::Nested(nested) => nested.graph.iter().any(|name| is_among(&name.clone().into())),
            PartKind::Table(_) | PartKind::Condition(_) | PartKind::Side(..) => false,
        }
    });
    found
}

fn edge_of(part: &PatternPart) -> Option<&Edge> {
    if let PartKind::Edge(edge) = &part.kind { Some(edge) } else { None }
}

fn edges(parts: &[PatternPart]) -> impl Iterator<Item = &Edge> {
    parts.iter().filter_map(edge_of)
}
