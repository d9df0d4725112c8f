"""Rows as a data frame. Only this module needs `pandas`."""

from collections.abc import Iterable, Sequence

import pandas
from rdflib import Literal

from ._rows import Row, Term

# A float holds all integers up to this one.
_MAX_EXACT = 2**53


def frame(rows: Iterable[Row], variables: Sequence[str]) -> pandas.DataFrame:
    values = [[_value(term) for term in row.values()] for row in rows]
    columns = {name: _column([row[number] for row in values]) for number, name in enumerate(variables)}
    return pandas.DataFrame(columns, index=range(len(values)))


def _column(values: list[object]) -> "pandas.Series":
    """Beside a missing value or a fraction, `pandas` makes floats of integers. Large ones must stay as they are."""
    is_large = any(type(own) is int and abs(own) > _MAX_EXACT for own in values)
    is_mixed = any(type(own) is not int for own in values)
    return pandas.Series(values, dtype=object if is_large and is_mixed else None)


def _value(term: Term | None) -> object:
    """A number, a date or the like for a literal that has one, and else the text of the term."""
    value = term.toPython() if isinstance(term, Literal) and not term.ill_typed else term
    return str(value) if isinstance(value, str) else value
