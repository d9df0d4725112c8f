//! An expression that is ready to be evaluated.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::HashMap;

use oxrdf::{Term, TermRef, Variable};
use smallvec::SmallVec;
use spargebra::algebra::{Expression, Function};

use crate::compare::Side;
use crate::fault::{Fallible, Fault};
use crate::functions::Operation;
use crate::number::Arithmetic;
use crate::session::Session;
use crate::value::Value;

/// A compiled expression. An `EXISTS` in it has no value, so a caller puts a variable in its place.
#[derive(Debug)]
pub struct Formula {
    root: FormulaNode,
    variables: Vec<Variable>,
}

/// The value of a formula's variable, by its place in [`Formula::variables`].
type VariableValues<'s, 'a> = &'s dyn Fn(usize) -> Option<TermRef<'a>>;

#[derive(Debug)]
enum FormulaNode {
    Constant(Value<'static>),
    Variable(usize),
    Bound(usize),
    /// `||` if true decides it, and `&&` if false does.
    Connective {
        decisive: bool,
        operands: Vec<FormulaNode>,
    },
    If(Box<[FormulaNode; 3]>),
    Coalesce(Vec<FormulaNode>),
    /// With the places of the items by their keys, if they are all constants that always compare.
    In(Box<FormulaNode>, Vec<FormulaNode>, Option<HashMap<u64, Vec<usize>>>),
    Call(Operation, Vec<FormulaNode>),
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
    pub fn evaluate<'a>(
        &'a self,
        solution: VariableValues<'_, 'a>,
        session: &Session,
    ) -> Result<Value<'a>, Fault> {
        self.root.evaluate(solution, session)
    }

    /// The innermost reason why it has no effective boolean value.
    pub fn blame<'a>(&'a self, solution: VariableValues<'_, 'a>, session: &Session) -> Option<Blame> {
        let mut node = &self.root;
        loop {
            let (name, operands): (String, Vec<&FormulaNode>) = match node {
                FormulaNode::Variable(place) if solution(*place).is_none() => {
                    return Some(Blame::Unbound(self.variables[*place].clone()));
                }
                _ if let Ok(value) = node.evaluate(solution, session) => {
                    return Some(Blame::Operands("a condition".to_owned(), vec![value.to_term()]));
                }
                FormulaNode::Connective { operands, .. } => {
                    node = operands.iter().find(|operand| operand.truth(solution, session).is_err())?;
                    continue;
                }
                FormulaNode::If(parts) => {
                    node = &parts
                        [parts[0].truth(solution, session).map_or(0, |truth| if truth { 1 } else { 2 })];
                    continue;
                }
                FormulaNode::Coalesce(choices) => ("COALESCE".to_owned(), choices.iter().collect()),
                FormulaNode::In(tested, items, _) => {
                    ("IN".to_owned(), std::iter::once(&**tested).chain(items.iter().take(2)).collect())
                }
                FormulaNode::Call(operator, operands) => (name_of(operator), operands.iter().collect()),
                FormulaNode::Constant(_) | FormulaNode::Variable(_) | FormulaNode::Bound(_) => return None,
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

impl FormulaNode {
    fn evaluate<'a>(&'a self, solution: VariableValues<'_, 'a>, session: &Session) -> Fallible<Value<'a>> {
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

    fn truth<'a>(&'a self, solution: VariableValues<'_, 'a>, session: &Session) -> Fallible<bool> {
        self.evaluate(solution, session)?.truth()
    }
}

/// SPARQL 1.1, section 17.2: an error counts only if no other operand decides.
fn decide<'a>(decisive: bool, truths: impl Iterator<Item = Fallible<bool>>) -> Fallible<Value<'a>> {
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

fn compile<'e>(expression: &'e Expression, places: &mut HashMap<&'e Variable, usize>) -> FormulaNode {
    let mut place = |name| {
        let next = places.len();
        *places.entry(name).or_insert(next)
    };
    let (operator, operands): (_, Vec<&Expression>) = match expression {
        Expression::NamedNode(iri) => {
            return FormulaNode::Constant(Value::from(TermRef::from(iri)).to_static());
        }
        Expression::Literal(literal) => {
            return FormulaNode::Constant(Value::from(TermRef::from(literal)).to_static());
        }
        Expression::Variable(name) => return FormulaNode::Variable(place(name)),
        Expression::Bound(name) => return FormulaNode::Bound(place(name)),
        Expression::Exists(_) => return FormulaNode::Coalesce(Vec::new()),
        Expression::Or(a, b) | Expression::And(a, b) => {
            let decisive = matches!(expression, Expression::Or(..));
            return FormulaNode::Connective {
                decisive,
                operands: vec![compile(a, places), compile(b, places)],
            };
        }
        Expression::If(a, b, c) => {
            return FormulaNode::If(Box::new([a, b, c].map(|part| compile(part, places))));
        }
        Expression::Coalesce(choices) => {
            return FormulaNode::Coalesce(choices.iter().map(|choice| compile(choice, places)).collect());
        }
        Expression::In(tested, items) => {
            let mut nodes: Vec<FormulaNode> =
                std::iter::once(&**tested).chain(items).map(|part| compile(part, places)).collect();
            ignore_case_of_languages(&mut nodes);
            let tested = nodes.remove(0);
            let by_key = index(&nodes);
            return FormulaNode::In(Box::new(tested), nodes, by_key);
        }
        Expression::Equal(a, b) => (Operation::Equal, vec![a, b]),
        Expression::SameTerm(a, b) => (Operation::SameTerm, vec![a, b]),
        Expression::Greater(a, b) => (Operation::Compare(&[Greater]), vec![a, b]),
        Expression::GreaterOrEqual(a, b) => (Operation::Compare(&[Greater, Equal]), vec![a, b]),
        Expression::Less(a, b) => (Operation::Compare(&[Less]), vec![a, b]),
        Expression::LessOrEqual(a, b) => (Operation::Compare(&[Less, Equal]), vec![a, b]),
        Expression::Add(a, b) => (Operation::Arithmetic(Arithmetic::Add), vec![a, b]),
        Expression::Subtract(a, b) => (Operation::Arithmetic(Arithmetic::Subtract), vec![a, b]),
        Expression::Multiply(a, b) => (Operation::Arithmetic(Arithmetic::Multiply), vec![a, b]),
        Expression::Divide(a, b) => (Operation::Arithmetic(Arithmetic::Divide), vec![a, b]),
        Expression::UnaryPlus(a) => (Operation::Plus, vec![a]),
        Expression::UnaryMinus(a) => (Operation::Minus, vec![a]),
        Expression::Not(a) => (Operation::Not, vec![a]),
        Expression::FunctionCall(function, operands) => {
            (Operation::Function(function.clone()), operands.iter().collect())
        }
    };
    let mut operands: Vec<FormulaNode> =
        operands.into_iter().map(|operand| compile(operand, places)).collect();
    if matches!(operator, Operation::Equal | Operation::SameTerm | Operation::Function(Function::StrStarts)) {
        ignore_case_of_languages(&mut operands);
    }
    FormulaNode::Call(operator, operands)
}

/// Language tags are kept in lower case, so a constant that one is compared with must be too.
fn ignore_case_of_languages(operands: &mut [FormulaNode]) {
    if operands
        .iter()
        .take(2)
        .any(|operand| matches!(operand, FormulaNode::Call(Operation::Function(Function::Lang), _)))
    {
        for operand in operands {
            if let FormulaNode::Constant(constant) = operand
                && let Ok(tag) = constant.simple()
            {
                *constant = Value::string(tag.to_ascii_lowercase());
            }
        }
    }
}

fn index(items: &[FormulaNode]) -> Option<HashMap<u64, Vec<usize>>> {
    let mut by_key = HashMap::<_, Vec<_>>::new();
    for (place, item) in items.iter().enumerate() {
        let FormulaNode::Constant(item) = item else { return None };
        for key in item.always_compares().then(|| item.keys(Side::Right))? {
            by_key.entry(key).or_default().push(place);
        }
    }
    Some(by_key)
}

fn name_of(operator: &Operation) -> String {
    match operator {
        Operation::Equal => "=",
        Operation::SameTerm => "sameTerm",
        Operation::Compare([Less]) => "<",
        Operation::Compare([Greater]) => ">",
        Operation::Compare([Less, _]) => "<=",
        Operation::Compare(_) => ">=",
        Operation::Arithmetic(Arithmetic::Add) | Operation::Plus => "+",
        Operation::Arithmetic(Arithmetic::Subtract) | Operation::Minus => "-",
        Operation::Arithmetic(Arithmetic::Multiply) => "*",
        Operation::Arithmetic(Arithmetic::Divide) => "/",
        Operation::Not => "!",
        Operation::Function(function) => return function.to_string(),
    }
    .to_owned()
}
