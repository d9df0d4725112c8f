//! Band joins, such as on `ABS(?a - ?b) < 3`. An index needs the two sides of a join on the two sides of a `<=`.
//!
//! Moving `?b` across would change how numbers are rounded. So the new conditions compute with doubles, and leave a
//! margin that is wider than the rounding of a float. They hold whenever the original does, which is still tested.

use ldql_sparql::Expression;
use ldql_values::{Formula, Session};
use oxrdf::Literal;
use spargebra::algebra::{Expression as Tree, Function};

const MARGIN: f64 = 1e-6;
/// Far below the numbers that overflow as floats.
const MAX_DISTANCE: f64 = 1e30;

/// The inequalities that follow if a condition compares a difference with a constant number.
pub(super) fn implied(condition: &Tree) -> Vec<Tree> {
    let at_most = match condition {
        Tree::Less(a, b) | Tree::LessOrEqual(a, b) | Tree::Greater(b, a) | Tree::GreaterOrEqual(b, a) => {
            vec![(a, b)]
        }
        Tree::Equal(a, b) => vec![(a, b), (b, a)],
        _ => Vec::new(),
    };
    at_most.into_iter().filter_map(|(lesser, greater)| bands(lesser, greater)).flatten().collect()
}

fn bands(lesser: &Tree, greater: &Tree) -> Option<Vec<Tree>> {
    match (lesser, greater) {
        (Tree::Subtract(a, b), most) => Some(vec![band(a, b, distance(most)?)]),
        (least, Tree::Subtract(a, b)) => Some(vec![band(b, a, -distance(least)?)]),
        (Tree::FunctionCall(Function::Abs, operands), most) if let [Tree::Subtract(a, b)] = &operands[..] => {
            distance(most).map(|most| vec![band(a, b, most), band(b, a, most)])
        }
        _ => None,
    }
}

/// What follows from `a - b <= most`.
fn band(a: &Tree, b: &Tree, most: f64) -> Tree {
    let most = most + most.abs() * MARGIN + f64::from(f32::MIN_POSITIVE);
    Tree::LessOrEqual(
        moved(a, -MARGIN).into(),
        Tree::Add(moved(b, MARGIN).into(), double(most).into()).into(),
    )
}

/// A number as a double, raised by a share of its size.
fn moved(number: &Tree, share: f64) -> Tree {
    let is_negative = Tree::Less(number.clone().into(), double(0.0).into());
    let factor = Tree::If(is_negative.into(), double(1.0 - share).into(), double(1.0 + share).into());
    Tree::Multiply(number.clone().into(), factor.into())
}

/// The value of an expression without variables, if that is a number of a usual size.
fn distance(tree: &Tree) -> Option<f64> {
    let is_constant = Expression::new(tree.clone()).variables().is_empty();
    let formula = is_constant.then(|| Formula::new(tree))?;
    let value = formula.evaluate(&|_| None, &Session::new(None)).ok()?;
    value.to_double().filter(|own| own.abs() < MAX_DISTANCE)
}

fn double(value: f64) -> Tree {
    Literal::from(value).into()
}

#[cfg(test)]
mod tests {
    use oxrdf::NamedNode;

    use super::*;

    fn holds(condition: &Tree) -> bool {
        let formula = Formula::new(condition);
        formula.evaluate(&|_| None, &Session::new(None)).is_ok_and(|value| value.truth() == Ok(true))
    }

    #[test]
    fn a_band_keeps_every_pair_that_the_condition_does() {
        let numbers = "0^integer 1^integer -1^integer 0.1^decimal 0.1^float 0.1^double 0.3^decimal 0.2^double \
            16777217^integer 16777216^float -16777217^integer -16777216^float 9007199254740993^integer \
            9007199254740992^double 1e-45^float 1e-46^double 3e38^float -3e38^float INF^float -INF^double \
            1000000000000000000000000000000000000000^integer -1000000000000000000000000000000000000000^integer";
        let number = |written: &str| {
            let (value, name) = written.split_once('^').unwrap();
            let datatype = NamedNode::new_unchecked(format!("http://www.w3.org/2001/XMLSchema#{name}"));
            Box::new(Tree::from(Literal::new_typed_literal(value, datatype)))
        };
        let numbers: Vec<_> = numbers.split_whitespace().map(number).collect();
        let distances = ["0^integer", "0.1^decimal", "0.1^float", "-1^double"].map(number);
        let mut ruled_out = 0;
        for (a, b) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (a, b))) {
            let difference = Tree::Subtract(a.clone(), b.clone());
            let sides = [Tree::FunctionCall(Function::Abs, vec![difference.clone()]), difference];
            for (side, distance) in sides.iter().flat_map(|side| distances.iter().map(move |own| (side, own)))
            {
                for compare in [Tree::LessOrEqual, Tree::GreaterOrEqual, Tree::Equal] {
                    let condition = compare(side.clone().into(), distance.clone());
                    let is_kept = implied(&condition).iter().all(holds);
                    assert!(is_kept || !holds(&condition), "{condition}");
                    ruled_out += usize::from(!is_kept);
                }
            }
        }
        assert!(ruled_out > 2_000, "{ruled_out}");
    }
}
