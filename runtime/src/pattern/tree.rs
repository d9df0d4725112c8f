//! A pattern as groups, whose items can be joined in any order.

use std::rc::Rc;

use ldql_sparql::{Expression, Var, VarSet, Variables};
use spargebra::algebra::{AggregateExpression, OrderExpression, PropertyPathExpression};

use crate::term::TermId;

/// The join of some items, and what is then done to each of its solutions.
#[derive(Clone, Default)]
pub(crate) struct Group {
    pub(crate) items: Vec<Item>,
    pub(crate) after: Vec<After>,
    pub(crate) outline: Outline,
    /// The variables that `after` would take a value from outside for, where SPARQL has them unbound.
    pub(crate) exposed: VarSet,
}

/// What is known about a group or an item from outside.
#[derive(Clone, Default)]
pub(crate) struct Outline {
    /// The variables that a solution may bind.
    pub(crate) scope: VarSet,
    /// Those that every solution binds.
    pub(crate) strong: VarSet,
    /// All that stand in it.
    pub(crate) mentioned: VarSet,
    pub(crate) reads: Reads,
    /// Whether it holds a `GRAPH`.
    pub(crate) reads_names: bool,
    /// Whether two evaluations can differ, as with `RAND()`.
    pub(crate) is_volatile: bool,
}

/// The part of the dataset that solutions depend on.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Reads {
    #[default]
    Nothing,
    /// Each solution depends only on the graph that has this name in it.
    Graph(PatternTerm),
    More,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PatternTerm {
    Term(TermId),
    Variable(Var),
}

#[derive(Clone)]
pub(crate) struct Item {
    pub(crate) kind: Rc<ItemKind>,
    pub(crate) outline: Outline,
}

pub(crate) enum ItemKind {
    Triple([PatternTerm; 3]),
    /// A path under `*`, `+` or `?`, between its two ends.
    Closure([PatternTerm; 2], PropertyPathExpression),
    Values(Vec<Vec<(Var, TermId)>>),
    Union(Vec<Group>),
    Graph(PatternTerm, Group),
    /// A group whose `after` cannot wait until it is joined with its neighbours.
    Group(Group),
    /// The solutions of a group that differ in the item's scope.
    Distinct(Group),
    Slice(Slice),
    Aggregate(Aggregate),
}

/// A sub-select's `ORDER BY`, `OFFSET` and `LIMIT`, with its `DISTINCT`.
pub(crate) struct Slice {
    pub(crate) body: Group,
    pub(crate) order: Vec<OrderExpression>,
    pub(crate) is_distinct: bool,
    pub(crate) offset: usize,
    pub(crate) limit: Option<usize>,
    /// The variables that `order` reads.
    pub(crate) read: VarSet,
}

pub(crate) struct Aggregate {
    pub(crate) body: Group,
    pub(crate) keys: VarSet,
    pub(crate) aggregates: Vec<(Var, AggregateExpression)>,
    /// The variables that the aggregates read, which for `COUNT(DISTINCT *)` are all that have a name.
    pub(crate) read: VarSet,
}

/// What is done to each solution of a group.
#[derive(Clone)]
pub(crate) enum After {
    Filter(Computed),
    Bind(Var, Computed),
    Lateral(Rc<LateralJoin>),
}

/// An expression without `EXISTS`, and the variables that it reads.
#[derive(Clone)]
pub(crate) struct Computed {
    pub(crate) expression: Expression,
    pub(crate) read: VarSet,
}

/// Matches a group for each solution. A match has to pass `conditions` together with that solution.
#[derive(Clone)]
pub(crate) struct LateralJoin {
    pub(crate) mode: Mode,
    pub(crate) right: Group,
    pub(crate) conditions: Vec<Computed>,
    pub(crate) sight: Sight,
}

/// What becomes of a left row.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    /// It is joined with each match.
    Inner,
    /// The same, but it stays as it is if it has none.
    Optional,
    /// It stays if it has a match.
    Semi,
    /// It stays if it has none.
    Anti,
    /// The same, but a match must share a variable with it.
    Minus,
    /// It stays, and this variable says whether it has a match.
    Mark(Var),
}

/// How much the right side of a lateral sees of the left row.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sight {
    /// Nothing: it is evaluated on its own, and then joined.
    Nothing,
    /// Its outermost `after` sees it.
    Outermost,
    /// Its values stand in the place of the variables, as for `EXISTS`.
    Everywhere,
}

impl Group {
    /// The join with another group.
    pub(crate) fn join(self, other: Self) -> Self {
        let can_wait = |own: &Self, other: &Self| {
            own.after.is_empty() || !(own.outline.is_volatile || own.exposed.meets(&other.outline.scope))
        };
        let waits = [can_wait(&self, &other), can_wait(&other, &self)];
        let mut joined = Self::default();
        for (group, waits) in [self, other].into_iter().zip(waits) {
            let Self { items, after, outline, exposed } = if waits { group } else { group.enclosed() };
            joined.items.extend(items);
            joined.after.extend(after);
            joined.outline.join(&outline);
            joined.exposed = &joined.exposed | &exposed;
        }
        joined
    }

    /// This group as the only item of another.
    pub(crate) fn enclosed(self) -> Self {
        Item::new(self.outline.clone(), ItemKind::Group(self)).into()
    }

    /// Adds what is done last.
    pub(crate) fn then(mut self, after: After) -> Self {
        let mut more = after.outline();
        self.exposed = &self.exposed | &(&more.mentioned - &self.outline.strong);
        // Without its name, such a part would look at all graphs.
        if matches!(more.reads, Reads::Graph(PatternTerm::Variable(name)) if self.exposed.contains(name)) {
            more.reads = Reads::More;
        }
        self.outline.join(&more);
        self.after.push(after);
        self
    }

    /// Whether a condition compares its solutions with one `other` variable, and reads nothing else.
    pub(crate) fn compares(&self, condition: &Computed, other: Var) -> bool {
        let own = condition.read.without(other);
        condition.read.contains(other) && !own.is_empty() && own.is_subset(&self.outline.strong)
    }

    /// Adds a condition that is meant to see the values which rows come with.
    pub(crate) fn filtered_in_sight(self, condition: Computed) -> Self {
        Self { exposed: self.exposed.clone(), ..self.then(After::Filter(condition)) }
    }

    /// Makes an anti-join of each `OPTIONAL` whose matches all bind `variable`.
    pub(crate) fn negate_optionals(&mut self, variable: Var) {
        for after in &mut self.after {
            if let After::Lateral(own) = after
                && own.mode == Mode::Optional
                && own.right.outline.strong.contains(variable)
            {
                Rc::make_mut(own).mode = Mode::Anti;
            }
        }
    }

    /// The variables that its items always bind.
    pub(crate) fn joined_strongly(&self) -> VarSet {
        self.items.iter().fold(VarSet::default(), |all, item| &all | &item.outline.strong)
    }

    /// Whether no two of its solutions agree on all of its scope.
    pub(crate) fn gives_a_set(&self) -> bool {
        let is_set = |item: &Item| match &*item.kind {
            ItemKind::Triple(_) | ItemKind::Closure(..) => true,
            ItemKind::Graph(_, body) | ItemKind::Group(body) => {
                body.gives_a_set() && body.outline.scope == body.outline.strong
            }
            _ => false,
        };
        let is_optional =
            |after: &After| matches!(after, After::Lateral(lateral) if lateral.mode == Mode::Optional);
        self.items.iter().all(is_set) && !self.after.iter().any(is_optional)
    }
}

impl From<Item> for Group {
    fn from(item: Item) -> Self {
        Self { outline: item.outline.clone(), items: vec![item], ..Self::default() }
    }
}

impl FromIterator<Item> for Group {
    fn from_iter<I: IntoIterator<Item = Item>>(items: I) -> Self {
        let mut group = Self::default();
        for item in items {
            group.outline.join(&item.outline);
            group.items.push(item);
        }
        group
    }
}

impl Item {
    pub(crate) fn new(outline: Outline, kind: ItemKind) -> Self {
        Self { kind: Rc::new(kind), outline }
    }

    pub(crate) fn triple(places: [PatternTerm; 3]) -> Self {
        Self::new(Outline::of_places(&places), ItemKind::Triple(places))
    }

    pub(crate) fn union(branches: Vec<Group>) -> Self {
        let mut outline = Outline::default();
        branches.iter().for_each(|branch| outline.join(&branch.outline));
        outline.strong = branches.iter().fold(outline.strong, |all, branch| &all & &branch.outline.strong);
        Self::new(outline, ItemKind::Union(branches))
    }

    /// Nobody else may mention the variables of `body` that are not `kept`.
    pub(crate) fn distinct(body: Group, kept: &VarSet) -> Self {
        Self::new(body.outline.only(kept), ItemKind::Distinct(body))
    }
}

impl Outline {
    /// For a match in the active graph.
    pub(crate) fn of_places(places: &[PatternTerm]) -> Self {
        let scope: VarSet = places.iter().filter_map(|place| place.variable()).collect();
        Self { reads: Reads::More, ..Self::binding(scope) }
    }

    /// For what always binds some variables, and reads nothing.
    pub(crate) fn binding(scope: VarSet) -> Self {
        Self { strong: scope.clone(), mentioned: scope.clone(), scope, ..Self::default() }
    }

    pub(crate) fn join(&mut self, other: &Self) {
        self.scope = &self.scope | &other.scope;
        self.strong = &self.strong | &other.strong;
        self.mentioned = &self.mentioned | &other.mentioned;
        self.reads_names |= other.reads_names;
        self.is_volatile |= other.is_volatile;
        self.reads = match (self.reads, other.reads) {
            (only, Reads::Nothing) | (Reads::Nothing, only) => only,
            (own, other) if own == other => own,
            _ => Reads::More,
        };
    }

    /// What is left when all other variables are hidden.
    pub(crate) fn only(&self, kept: &VarSet) -> Self {
        Self {
            scope: &self.scope & kept,
            strong: &self.strong & kept,
            mentioned: &self.mentioned & kept,
            ..self.clone()
        }
    }

    /// For what counts or ranks the solutions from all graphs together.
    pub(crate) fn over_all_graphs(self) -> Self {
        let is_variable = matches!(self.reads, Reads::Graph(PatternTerm::Variable(_)));
        Self { reads: if is_variable { Reads::More } else { self.reads }, ..self }
    }
}

impl After {
    /// Whether it is an `EXISTS`, a `NOT EXISTS` or a `MINUS` that only drops rows, and always the same ones.
    pub(crate) fn is_test(&self) -> bool {
        let drops = |own: &LateralJoin| matches!(own.mode, Mode::Semi | Mode::Anti | Mode::Minus);
        matches!(self, Self::Lateral(own) if drops(own)) && !self.outline().is_volatile
    }

    /// What it adds to the outline of its group.
    pub(crate) fn outline(&self) -> Outline {
        match self {
            Self::Filter(condition) => condition.outline(),
            Self::Bind(variable, value) => Outline {
                scope: VarSet::from_iter([*variable]),
                mentioned: value.read.with(*variable),
                ..value.outline()
            },
            Self::Lateral(lateral) => {
                let mut outline = Outline { strong: VarSet::default(), ..lateral.right.outline.clone() };
                lateral.conditions.iter().for_each(|condition| outline.join(&condition.outline()));
                match lateral.mode {
                    Mode::Inner | Mode::Optional => {}
                    Mode::Semi | Mode::Anti | Mode::Minus => outline.scope = VarSet::default(),
                    Mode::Mark(variable) => {
                        outline.scope = VarSet::from_iter([variable]);
                        outline.mentioned.insert(variable);
                    }
                }
                outline
            }
        }
    }
}

impl Computed {
    pub(crate) fn new(expression: Expression, names: &mut Variables) -> Self {
        Self { read: names.set(&expression.variables()), expression }
    }

    fn outline(&self) -> Outline {
        Outline {
            mentioned: self.read.clone(),
            is_volatile: self.expression.is_volatile(),
            ..Outline::default()
        }
    }
}

impl PatternTerm {
    pub(crate) fn variable(self) -> Option<Var> {
        if let Self::Variable(variable) = self { Some(variable) } else { None }
    }

    pub(crate) fn value(self, row: &crate::table::Row) -> Option<TermId> {
        match self {
            Self::Term(term) => Some(term),
            Self::Variable(variable) => row[variable],
        }
    }
}
