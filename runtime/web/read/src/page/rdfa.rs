//! RDFa 1.1, by the processing sequence of RDFa Core (section 7.5) and the rules that HTML+RDFa adds.

use std::collections::BTreeMap;
use std::rc::Rc;

use html5ever::local_name;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, NamedOrBlankNode, Term, Triple};

use super::attributes::{LAYOUT, Markup};
use super::curies::{Curies, DESCRIBED_BY};
use super::{Page, patterns, values};
use crate::collector::Collector;
use crate::limits::deeper;
use crate::limits::size_of_terms;
use crate::markup::literal::{self, LiteralStyle};
use crate::markup::{Element, MarkupTree, NodeId};

const USES_VOCABULARY: &str = "http://www.w3.org/ns/rdfa#usesVocabulary";

type Resource = Rc<NamedOrBlankNode>;

pub(super) fn read(page: &Page, url: &str, out: &mut Collector<'_>) -> Result<(), String> {
    if !page.has_rdfa {
        return Ok(());
    }
    let base = page.base.split('#').next().unwrap_or_default();
    let document = Rc::new(NamedNode::new_unchecked(base).into());
    let top = EvaluationContext {
        curies: Curies::new(url),
        language: "",
        subject: Rc::clone(&document),
        object: Rc::clone(&document),
        incomplete: Rc::default(),
        lists: None,
    };
    let (triples, lists) = (Vec::new(), Vec::new());
    let mut reader = RdfaReader { tree: &page.tree, base, document, out, triples, lists, is_meant: false };
    reader.children(MarkupTree::TOP, &top)?;
    let RdfaReader { triples, lists, is_meant, .. } = reader;
    // What pages without any RDFa say by accident is no data.
    if !is_meant {
        return Ok(());
    }
    patterns::add_copied(&triples, out)?;
    for List { subject, items } in lists {
        for (predicate, items) in items {
            let head = out.add_list(items)?;
            out.add(&*subject, predicate.as_str(), &head)?;
        }
    }
    Ok(())
}

/// The evaluation context.
#[derive(Clone)]
struct EvaluationContext<'t> {
    curies: Curies<'t>,
    language: &'t str,
    subject: Resource,
    object: Resource,
    incomplete: Rc<[(NamedNode, LinkDirection)]>,
    /// The number of the list mapping.
    lists: Option<usize>,
}

#[derive(Clone, Copy)]
enum LinkDirection {
    Forward,
    Backward,
    /// Into the list mapping of this number.
    List(usize),
}

/// The lists of one subject, by their predicate.
struct List {
    subject: Resource,
    items: BTreeMap<NamedNode, Vec<Term>>,
}

/// What steps 5 and 6 establish for an element.
struct Resources {
    subject: Resource,
    object: Option<Resource>,
    typed: Option<Resource>,
    /// What `resource`, `href` or `src` names.
    target: Option<Resource>,
    has_about: bool,
}

struct RdfaReader<'t, 'o, 'a> {
    tree: &'t MarkupTree,
    base: &'t str,
    document: Resource,
    out: &'o mut Collector<'a>,
    triples: Vec<Triple>,
    lists: Vec<List>,
    is_meant: bool,
}

impl<'t> RdfaReader<'t, '_, '_> {
    fn children(&mut self, id: NodeId, context: &EvaluationContext<'t>) -> Result<(), String> {
        let tree = self.tree;
        let mut children = tree.child_elements(id).peekable();
        if children.peek().is_none() {
            return Ok(());
        }
        deeper(|| children.try_for_each(|(id, element)| self.element(id, element, context)))
    }

    fn element(
        &mut self,
        id: NodeId,
        element: &'t Element,
        outer: &EvaluationContext<'t>,
    ) -> Result<(), String> {
        // Most elements say nothing, and their context goes on as it is.
        let is_silent = match Markup::of(element) {
            Markup::Nothing => true,
            Markup::Target => outer.incomplete.is_empty() && self.tree.child_elements(id).next().is_none(),
            Markup::Context | Markup::Statement => false,
        };
        if is_silent && self.tree[id].parent != Some(MarkupTree::TOP) {
            return self.children(id, outer);
        }
        let mut context = outer.clone();
        self.declare(element, &mut context)?;
        let has_property = element.get("property").is_some();
        // Beside a `property`, the plain words of `rel` are HTML's own.
        let words = |name| {
            let words = element
                .get(name)?
                .split_ascii_whitespace()
                .filter(|word| !has_property || word.contains(':'));
            Some(words.collect::<Vec<_>>()).filter(|words| !(has_property && words.is_empty()))
        };
        let [rel, rev] = ["rel", "rev"].map(words);
        let Some(resources) = self.resources(id, element, &context, rel.is_some() || rev.is_some()) else {
            return self.children(id, &context);
        };
        let Resources { subject, typed, .. } = &resources;
        if let Some(typed) = typed {
            for class in self.names(element, "typeof", &context)? {
                self.is_meant = true;
                self.add(typed, rdf::TYPE.into(), class)?;
            }
        }
        let is_in_list = element.get("inlist").is_some();
        context.lists = outer.lists.filter(|number| self.lists[*number].subject == *subject);
        let lists = *context.lists.get_or_insert_with(|| {
            self.lists.push(List { subject: Rc::clone(subject), items: BTreeMap::new() });
            self.lists.len() - 1
        });
        let forward = if is_in_list { LinkDirection::List(lists) } else { LinkDirection::Forward };
        let mut links = Vec::new();
        for (words, direction) in [(rel, forward), (rev, LinkDirection::Backward)] {
            for word in words.into_iter().flatten() {
                if let Some(NamedOrBlankNode::NamedNode(predicate)) = self.name(word, &context)? {
                    let is_layout = LAYOUT.iter().any(|own| own.eq_ignore_ascii_case(word))
                        || predicate == DESCRIBED_BY
                        || (word.contains("://") && element.name.local == local_name!("link"));
                    self.is_meant |= !is_layout || resources.has_about;
                    links.push((predicate, direction));
                }
            }
        }
        let mut object = resources.object.clone();
        match &object {
            Some(object) => links
                .drain(..)
                .try_for_each(|(predicate, direction)| self.link(subject, predicate, direction, object))?,
            None if links.is_empty() => {}
            None => {
                for (predicate, _) in
                    links.iter().filter(|(_, direction)| matches!(direction, LinkDirection::List(_)))
                {
                    self.lists[lists].items.entry(predicate.clone()).or_default();
                }
                object = Some(Rc::new(self.out.blank_node().into()));
            }
        }
        if has_property {
            self.properties(id, element, &context, &resources, forward)?;
        }
        for (predicate, direction) in outer.incomplete.iter() {
            self.link(&outer.subject, predicate.clone(), *direction, subject)?;
        }
        context.object = object.unwrap_or_else(|| Rc::clone(subject));
        (context.subject, context.incomplete) = (resources.subject, links.into());
        self.children(id, &context)
    }

    /// Steps 2 to 4.
    fn declare(&mut self, element: &'t Element, context: &mut EvaluationContext<'t>) -> Result<(), String> {
        if let Some(vocabulary) = element.get("vocab").map(str::trim_ascii) {
            let iri = (!vocabulary.is_empty()).then(|| values::url(self.base, vocabulary));
            context.curies.vocabulary = iri.as_ref().map(|iri| iri.as_str().into());
            if let Some(iri) = iri {
                self.add(&Rc::clone(&self.document), NamedNode::new_unchecked(USES_VOCABULARY), iri)?;
            }
        }
        context.curies.declare(element);
        context.language = element.language().unwrap_or(context.language);
        Ok(())
    }

    /// Steps 5 and 6. Nothing for an element that is skipped.
    fn resources(
        &mut self,
        id: NodeId,
        element: &Element,
        context: &EvaluationContext<'_>,
        has_links: bool,
    ) -> Option<Resources> {
        let has = |name: &str| element.get(name).is_some();
        let resource = |name: &str| context.curies.resource(element.get(name)?, self.base).map(Rc::new);
        let url = |name: &str| Some(Rc::new(values::url(self.base, element.get(name)?).into()));
        let target = resource("resource").or_else(|| url("href")).or_else(|| url("src"));
        let written = resource("about");
        let has_about = written.is_some();
        let root = (self.tree[id].parent == Some(MarkupTree::TOP)).then(|| Rc::clone(&self.document));
        let (has_type, has_property) = (has("typeof"), has("property"));
        let takes_resource = has_property && !has("content") && !has("datatype");
        let mut blank_node = || Rc::new(self.out.blank_node().into());
        let inherited = || Rc::clone(&context.object);
        if has_links || takes_resource {
            let own = written.clone().or(root);
            let typed = has_type.then(|| {
                if has_links { written } else { own.clone() }
                    .or_else(|| target.clone())
                    .unwrap_or_else(blank_node)
            });
            let object = if has_links {
                target.clone().or_else(|| typed.clone().filter(|_| !has_about))
            } else {
                typed.clone()
            };
            let target = target.filter(|_| takes_resource && !has_links);
            return Some(Resources {
                subject: own.unwrap_or_else(inherited),
                object,
                typed,
                target,
                has_about,
            });
        }
        let subject = match written.or(target).or(root) {
            Some(subject) => subject,
            None if has_type && !matches!(element.name.local, local_name!("head") | local_name!("body")) => {
                blank_node()
            }
            None if has_type || has_property => inherited(),
            None => return None,
        };
        Some(Resources {
            typed: has_type.then(|| Rc::clone(&subject)),
            subject,
            object: None,
            target: None,
            has_about,
        })
    }

    /// Step 11.
    fn properties(
        &mut self,
        id: NodeId,
        element: &Element,
        context: &EvaluationContext<'_>,
        resources: &Resources,
        direction: LinkDirection,
    ) -> Result<(), String> {
        let predicates = self.names(element, "property", context)?;
        if predicates.is_empty() {
            return Ok(());
        }
        let value = self.value(id, element, context, resources)?;
        for predicate in predicates {
            if let NamedOrBlankNode::NamedNode(predicate) = predicate {
                self.is_meant = true;
                self.state(&resources.subject, predicate, direction, value.clone())?;
            }
        }
        Ok(())
    }

    fn value(
        &mut self,
        id: NodeId,
        element: &Element,
        context: &EvaluationContext<'_>,
        resources: &Resources,
    ) -> Result<Term, String> {
        let [content, datetime, datatype] = ["content", "datetime", "datatype"].map(|name| element.get(name));
        let is_time = content.is_none() && (datetime.is_some() || element.name.local == local_name!("time"));
        let resource =
            resources.target.as_ref().or(resources.typed.as_ref().filter(|_| element.get("about").is_none()));
        if let Some(resource) = resource.filter(|_| content.or(datetime).or(datatype).is_none()) {
            return Ok((**resource).clone().into());
        }
        let named = datatype.map(|word| self.name(word.trim_ascii(), context)).transpose()?.flatten();
        let meter = &mut self.out.meter;
        let text = match &named {
            Some(NamedOrBlankNode::NamedNode(iri)) if *iri == rdf::XML_LITERAL => {
                let declared = context.curies.declared();
                meter.spend(declared.len())?;
                literal::of(self.tree, id, LiteralStyle::Declaring(&declared), meter)?
            }
            Some(NamedOrBlankNode::NamedNode(iri)) if *iri == rdf::HTML => {
                literal::of(self.tree, id, LiteralStyle::Html, meter)?
            }
            _ => {
                content.or(datetime).map_or_else(|| self.tree.text(id, meter), |text| Ok(text.to_owned()))?
            }
        };
        Ok(Term::Literal(match named {
            Some(NamedOrBlankNode::NamedNode(datatype)) => Literal::new_typed_literal(text, datatype),
            _ if is_time && datatype.is_none() => values::time(&text, context.language),
            _ => values::text(&text, context.language),
        }))
    }

    fn names(
        &mut self,
        element: &Element,
        attribute: &str,
        context: &EvaluationContext<'_>,
    ) -> Result<Vec<NamedOrBlankNode>, String> {
        let words = element.get(attribute).unwrap_or_default().split_ascii_whitespace();
        words.filter_map(|word| self.name(word, context).transpose()).collect()
    }

    fn name(
        &mut self,
        word: &str,
        context: &EvaluationContext<'_>,
    ) -> Result<Option<NamedOrBlankNode>, String> {
        let name = context.curies.name(word);
        if let Some(NamedOrBlankNode::NamedNode(iri)) = &name {
            self.out.meter.spend(iri.as_str().len())?;
        }
        Ok(name)
    }

    fn link(
        &mut self,
        subject: &Resource,
        predicate: NamedNode,
        direction: LinkDirection,
        object: &Resource,
    ) -> Result<(), String> {
        match direction {
            LinkDirection::Backward => self.add(object, predicate, (**subject).clone()),
            _ => self.state(subject, predicate, direction, (**object).clone().into()),
        }
    }

    fn state(
        &mut self,
        subject: &Resource,
        predicate: NamedNode,
        direction: LinkDirection,
        object: Term,
    ) -> Result<(), String> {
        self.add(subject, predicate, object)?;
        if let LinkDirection::List(number) = direction
            && let Some(Triple { predicate, object, .. }) = self.triples.pop()
        {
            self.lists[number].items.entry(predicate).or_default().push(object);
        }
        Ok(())
    }

    fn add(
        &mut self,
        subject: &Resource,
        predicate: NamedNode,
        object: impl Into<Term>,
    ) -> Result<(), String> {
        let triple = Triple::new((**subject).clone(), predicate, object);
        self.out.meter.spend(size_of::<Triple>())?;
        self.out.meter.count(triple.as_ref())?;
        self.out.held.grow(size_of_terms(triple.as_ref()))?;
        self.out.held.push(&mut self.triples, triple)
    }
}
