//! Where `spareval` departs from the specification, it gets an equal pattern in which it does not.

use ldql_sparql::{build, in_scope, visit};
use oxrdf::{BlankNode, NamedNode, Term};
use spargebra::algebra::{Expression, Function, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern};

/// `names` are those of the named graphs.
pub(super) fn close(pattern: &mut GraphPattern, names: &[&NamedNode]) {
    visit::expressions_mut(pattern, &mut |part| match part {
        Expression::Less(a, b)
        | Expression::LessOrEqual(a, b)
        | Expression::Greater(a, b)
        | Expression::GreaterOrEqual(a, b) => [a, b].into_iter().for_each(|operand| require_literal(operand)),
        Expression::FunctionCall(Function::Replace, arguments) => {
            if let Some(Expression::Literal(template)) = arguments
                .get_mut(2)
                .filter(|own| matches!(own, Expression::Literal(own) if own.value().contains(['$', '\\'])))
            {
                *template = rust_template(template.value()).into();
            }
        }
        _ => {}
    });
    visit::patterns_mut(pattern, &mut |part| match part {
        GraphPattern::Graph { name, inner } => *part = in_each_graph(name, inner, names),
        GraphPattern::Path { subject, path, object } => *part = counted_path(subject, path, object),
        // This removes nothing. Within `EXISTS`, `spareval` would count the outer row's variables as shared.
        GraphPattern::Minus { left, right } if in_scope(left).is_disjoint(&in_scope(right)) => {
            *part = std::mem::take(left)
        }
        _ => {}
    });
}

/// `spareval` lets `<=` hold between an IRI and itself, where that is an error.
fn require_literal(operand: &mut Expression) {
    if matches!(operand, Expression::Variable(_) | Expression::NamedNode(_)) {
        let is_literal = Expression::FunctionCall(Function::IsLiteral, vec![operand.clone()]);
        *operand = Expression::If(
            is_literal.into(),
            operand.clone().into(),
            Expression::Coalesce(Vec::new()).into(),
        );
    }
}

/// `spareval` reads the template of `REPLACE` as Rust does, for which `$1st` names the group `1st`.
fn rust_template(template: &str) -> String {
    let (mut spelled, mut letters) = (String::new(), template.chars().peekable());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => spelled.extend(letters.next().map(|next| next.to_string().replace('$', "$$"))),
            '$' if let Some(digit) = letters.next_if(char::is_ascii_digit) => {
                spelled += &format!("${{{digit}}}")
            }
            other => spelled.push(other),
        }
    }
    spelled
}

/// `spareval` matches `GRAPH ?g` by giving the variable to each triple pattern in it. That is wrong for a body with a
/// negation or a sub-select.
fn in_each_graph(name: &NamedNodePattern, body: &GraphPattern, names: &[&NamedNode]) -> GraphPattern {
    let within = |&own: &&NamedNode| {
        let matches = build::graph(own.clone(), body.clone());
        match name {
            NamedNodePattern::Variable(variable) => {
                Some(build::join(matches, build::values(variable, [own.clone()])))
            }
            NamedNodePattern::NamedNode(wanted) => (wanted == own).then_some(matches),
        }
    };
    balanced_union(names.iter().filter_map(within).collect())
}

fn balanced_union(mut branches: Vec<GraphPattern>) -> GraphPattern {
    if branches.len() < 2 {
        return branches
            .pop()
            .unwrap_or(GraphPattern::Values { variables: Vec::new(), bindings: Vec::new() });
    }
    let right = Box::new(balanced_union(branches.split_off(branches.len() / 2)));
    GraphPattern::Union { left: Box::new(balanced_union(branches)), right }
}

/// `spareval` gives each pair of ends once. SPARQL counts each way through `|` and `/` (section 18.4).
fn counted_path(subject: &TermPattern, path: &Path, object: &TermPattern) -> GraphPattern {
    match path {
        Path::Alternative(a, b) => build::union([a, b].map(|own| counted_path(subject, own, object)).into()),
        Path::Sequence(a, b) => {
            let middle = BlankNode::default().into();
            build::join(counted_path(subject, a, &middle), counted_path(&middle, b, object))
        }
        Path::Reverse(inner) => counted_path(object, inner, subject),
        _ => {
            let steps =
                GraphPattern::Path { subject: subject.clone(), path: path.clone(), object: object.clone() };
            match no_step(subject, object).filter(|_| is_nullable(path)) {
                Some(stay) => GraphPattern::Distinct { inner: Box::new(build::union(vec![steps, stay])) },
                None => steps,
            }
        }
    }
}

/// A path of length zero leads from a constant to itself, which `spareval` misses if no triple has that constant.
fn no_step(subject: &TermPattern, object: &TermPattern) -> Option<GraphPattern> {
    let constant = |end: &TermPattern| GroundTerm::try_from(Term::try_from(end.clone()).ok()?).ok();
    match [(subject, object), (object, subject)]
        .into_iter()
        .find_map(|(own, other)| Some((constant(own)?, other)))?
    {
        (term, TermPattern::Variable(other)) => Some(build::values(other, [term])),
        (_, other) => (other == subject && other == object).then(GraphPattern::default),
    }
}

fn is_nullable(path: &Path) -> bool {
    match path {
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) => true,
        Path::Reverse(inner) | Path::OneOrMore(inner) => is_nullable(inner),
        Path::Alternative(a, b) => is_nullable(a) || is_nullable(b),
        Path::Sequence(..) | Path::NamedNode(_) | Path::NegatedPropertySet(_) => false,
    }
}
