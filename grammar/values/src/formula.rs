//! An expression that is ready to be evaluated.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::HashMap;

use oxrdf::{Term, TermRef, Variable};
use smallvec::SmallVec;
use spargebra::algebra::{Expression, Function};

use crate::compare::Side;
use crate::functions::Operator;
use crate::number::Arithmetic;
use crate::session::Session;
use crate::value::{Fault, Outcome, Value};

/// A compiled expression. An `EXISTS` in it has no value, so a caller puts a variable in its place.
#[derive(Debug)]
pub struct Formula {
    root: Node,
    variables: Vec<Variable>,
}

/// The value of a formula's variable, by its place in [`Formula::variables`].
type Solution<'s, 'a> = &'s dyn Fn(usize) -> Option<TermRef<'a>>;

#[derive(Debug)]
enum Node {
    Constant(Value<'static>),
    Variable(usize),
    Bound(usize),
    /// `||` if true decides it, and `&&` if false does.
    Connective {
        decisive: bool,
        operands: Vec<Node>,
    },
    If(Box<[Node; 3]>),
    Coalesce(Vec<Node>),
    /// With the places of the items by their keys, if they are all constants that always compare.
    In(Box<Node>, Vec<Node>, Option<HashMap<u64, Vec<usize>>>),
    Call(Operator, Vec<Node>),
}

/// Why a formula has no value for a solution.
#[derive(Clone, Debug, PartialEq)]
pub enum Blame {
    /// This variable is not bound.
    Unbound(Variable),
    /// An operator or a function is not defined for these operands.
    Operands(String, Vec<Term>),
}

impl Formula {
    /// Compiles an expression.
    pub fn new(expression: &Expression) -> Self {
        let mut places = HashMap::new();
        let root = compile(expression, &mut places);
        let mut variables: Vec<_> = places.into_iter().collect();
        variables.sort_unstable_by_key(|(_, place)| *place);
        Self { root, variables: variables.into_iter().map(|(name, _)| name.clone()).collect() }
    }

    /// The variables that it reads.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Its value. `solution` gives the value of a variable by its place in [`Self::variables`].
    pub fn evaluate<'a>(&'a self, solution: Solution<'_, 'a>, session: &Session) -> Result<Value<'a>, Fault> {
        self.root.evaluate(solution, session)
    }

    /// The innermost reason why it has no effective boolean value.
    pub fn blame<'a>(&'a self, solution: Solution<'_, 'a>, session: &Session) -> Option<Blame> {
        let mut node = &self.root;
        loop {
            let (name, operands): (String, Vec<&Node>) = match node {
                Node::Variable(place) if solution(*place).is_none() => {
                    return Some(Blame::Unbound(self.variables[*place].clone()));
                }
                _ if let Ok(value) = node.evaluate(solution, session) => {
                    return Some(Blame::Operands("a condition".to_owned(), vec![value.to_term()]));
                }
                Node::Connective { operands, .. } => {
                    node = operands.iter().find(|operand| operand.truth(solution, session).is_err())?;
                    continue;
                }
                Node::If(parts) => {
                    node = &parts
                        [parts[0].truth(solution, session).map_or(0, |truth| if truth { 1 } else { 2 })];
                    continue;
                }
                Node::Coalesce(choices) => ("COALESCE".to_owned(), choices.iter().collect()),
                Node::In(tested, items, _) => {
                    ("IN".to_owned(), std::iter::once(&**tested).chain(items.iter().take(2)).collect())
                }
                Node::Call(operator, operands) => (name_of(operator), operands.iter().collect()),
                Node::Constant(_) | Node::Variable(_) | Node::Bound(_) => return None,
            };
            let values = operands.iter().map(|operand| {
                operand.evaluate(solution, session).map(|value| value.to_term()).map_err(|_| *operand)
            });
            match values.collect() {
                Ok(terms) => return Some(Blame::Operands(name, terms)),
                Err(operand) => node = operand,
            }
        }
    }
}

impl Node {
    fn evaluate<'a>(&'a self, solution: Solution<'_, 'a>, session: &Session) -> Outcome<Value<'a>> {
        let value = |node: &'a Self| node.evaluate(solution, session);
        match self {
            Self::Constant(constant) => Ok(constant.borrowed()),
            Self::Variable(place) => solution(*place).map(Value::from).ok_or(Fault::Undefined),
            Self::Bound(place) => Ok(solution(*place).is_some().into()),
            Self::Connective { decisive, operands } => {
                decide(*decisive, operands.iter().map(|operand| operand.truth(solution, session)))
            }
            Self::If(parts) => value(&parts[if parts[0].truth(solution, session)? { 1 } else { 2 }]),
            Self::Coalesce(choices) => choices
                .iter()
                .map(value)
                .find(|choice| !matches!(choice, Err(Fault::Undefined)))
                .unwrap_or(Err(Fault::Undefined)),
            Self::In(_, items, _) if items.is_empty() => Ok(false.into()),
            Self::In(tested, items, by_key) => {
                let tested = value(tested)?;
                let equals = |item: &'a Self| tested.equals(&value(item)?);
                let Some(by_key) = by_key.as_ref().filter(|_| tested.always_compares()) else {
                    return decide(true, items.iter().map(equals));
                };
                let places = tested.keys(Side::Left).into_iter().filter_map(|key| by_key.get(&key)).flatten();
                decide(true, places.map(|place| equals(&items[*place])))
            }
            Self::Call(operator, operands) => {
                let mut values = SmallVec::<[Value<'a>; 2]>::new();
                let mut length = 0;
                for operand in operands {
                    values.push(value(operand)?);
                    // Only CONCAT takes so many, and need not hold them all to find its result too long.
                    if values.len() > 4 {
                        length += values.last().map_or(0, |last| last.spelling().len());
                        crate::strings::check_length(length)?;
                    }
                }
                operator.apply(&values, session)
            }
        }
    }

    fn truth<'a>(&'a self, solution: Solution<'_, 'a>, session: &Session) -> Outcome<bool> {
        self.evaluate(solution, session)?.truth()
    }
}

/// SPARQL 1.1, section 17.2: an error counts only if no other operand decides.
fn decide<'a>(decisive: bool, truths: impl Iterator<Item = Outcome<bool>>) -> Outcome<Value<'a>> {
    let mut result = Ok((!decisive).into());
    for truth in truths {
        match truth {
            Ok(truth) if truth == decisive => return Ok(decisive.into()),
            Ok(_) => {}
            Err(Fault::Undefined) => result = Err(Fault::Undefined),
            Err(limit) => return Err(limit),
        }
    }
    result
}

fn compile<'e>(expression: &'e Expression, places: &mut HashMap<&'e Variable, usize>) -> Node {
    let mut place = |name| {
        let next = places.len();
        *places.entry(name).or_insert(next)
    };
    let (operator, operands): (_, Vec<&Expression>) = match expression {
        Expression::NamedNode(iri) => return Node::Constant(Value::from(TermRef::from(iri)).to_static()),
        Expression::Literal(literal) => {
            return Node::Constant(Value::from(TermRef::from(literal)).to_static());
        }
        Expression::Variable(name) => return Node::Variable(place(name)),
        Expression::Bound(name) => return Node::Bound(place(name)),
        Expression::Exists(_) => return Node::Coalesce(Vec::new()),
        Expression::Or(a, b) | Expression::And(a, b) => {
            let decisive = matches!(expression, Expression::Or(..));
            return Node::Connective { decisive, operands: vec![compile(a, places), compile(b, places)] };
        }
        Expression::If(a, b, c) => return Node::If(Box::new([a, b, c].map(|part| compile(part, places)))),
        Expression::Coalesce(choices) => {
            return Node::Coalesce(choices.iter().map(|choice| compile(choice, places)).collect());
        }
        Expression::In(tested, items) => {
            let mut nodes: Vec<Node> =
                std::iter::once(&**tested).chain(items).map(|part| compile(part, places)).collect();
            ignore_case_of_languages(&mut nodes);
            let tested = nodes.remove(0);
            let by_key = index(&nodes);
            return Node::In(Box::new(tested), nodes, by_key);
        }
        Expression::Equal(a, b) => (Operator::Equal, vec![a, b]),
        Expression::SameTerm(a, b) => (Operator::SameTerm, vec![a, b]),
        Expression::Greater(a, b) => (Operator::Compare(&[Greater]), vec![a, b]),
        Expression::GreaterOrEqual(a, b) => (Operator::Compare(&[Greater, Equal]), vec![a, b]),
        Expression::Less(a, b) => (Operator::Compare(&[Less]), vec![a, b]),
        Expression::LessOrEqual(a, b) => (Operator::Compare(&[Less, Equal]), vec![a, b]),
        Expression::Add(a, b) => (Operator::Arithmetic(Arithmetic::Add), vec![a, b]),
        Expression::Subtract(a, b) => (Operator::Arithmetic(Arithmetic::Subtract), vec![a, b]),
        Expression::Multiply(a, b) => (Operator::Arithmetic(Arithmetic::Multiply), vec![a, b]),
        Expression::Divide(a, b) => (Operator::Arithmetic(Arithmetic::Divide), vec![a, b]),
        Expression::UnaryPlus(a) => (Operator::Plus, vec![a]),
        Expression::UnaryMinus(a) => (Operator::Minus, vec![a]),
        Expression::Not(a) => (Operator::Not, vec![a]),
        Expression::FunctionCall(function, operands) => {
            (Operator::Function(function.clone()), operands.iter().collect())
        }
    };
    let mut operands: Vec<Node> = operands.into_iter().map(|operand| compile(operand, places)).collect();
    if matches!(operator, Operator::Equal | Operator::SameTerm | Operator::Function(Function::StrStarts)) {
        ignore_case_of_languages(&mut operands);
    }
    Node::Call(operator, operands)
}

/// Language tags are kept in lower case, so a constant that one is compared with must be too.
fn ignore_case_of_languages(operands: &mut [Node]) {
    if operands
        .iter()
        .take(2)
        .any(|operand| matches!(operand, Node::Call(Operator::Function(Function::Lang), _)))
    {
        for operand in operands {
            if let Node::Constant(constant) = operand
                && let Ok(tag) = constant.simple()
            {
                *constant = Value::string(tag.to_ascii_lowercase());
            }
        }
    }
}

fn index(items: &[Node]) -> Option<HashMap<u64, Vec<usize>>> {
    let mut by_key = HashMap::<_, Vec<_>>::new();
    for (place, item) in items.iter().enumerate() {
        let Node::Constant(item) = item else { return None };
        for key in item.always_compares().then(|| item.keys(Side::Right))? {
            by_key.entry(key).or_default().push(place);
        }
    }
    Some(by_key)
}

fn name_of(operator: &Operator) -> String {
    match operator {
        Operator::Equal => "=",
        Operator::SameTerm => "sameTerm",
        Operator::Compare([Less]) => "<",
        Operator::Compare([Greater]) => ">",
        Operator::Compare([Less, _]) => "<=",
        Operator::Compare(_) => ">=",
        Operator::Arithmetic(Arithmetic::Add) | Operator::Plus => "+",
        Operator::Arithmetic(Arithmetic::Subtract) | Operator::Minus => "-",
        Operator::Arithmetic(Arithmetic::Multiply) => "*",
        Operator::Arithmetic(Arithmetic::Divide) => "/",
        Operator::Not => "!",
        Operator::Function(function) => return function.to_string(),
    }
    .to_owned()
}
