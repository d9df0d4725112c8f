"""Rows of `rdflib` terms."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from rdflib import BNode, Literal, URIRef

Term: TypeAlias = URIRef | BNode | Literal


class Row(Mapping[str, Term | None]):
    """The value of each variable, by its name without the `?`. An unbound variable has `None`."""

    __slots__ = ("_cells", "_columns")

    def __init__(self, columns: Mapping[str, int], cells: Sequence[Term | None]) -> None:
        self._columns = columns
        self._cells = cells

    def __getitem__(self, name: str) -> Term | None:
        return self._cells[self._columns[str(name)]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        return f"Row({dict(self)!r})"


def rows_of(batch: Mapping[str, Any], columns: Mapping[str, int], scope: str) -> list[Row]:
    """`scope` starts the label of each blank node, so that those of two runs differ."""
    terms: list[Term | None] = [None]
    terms.extend(_term(kind, value, more, scope) for kind, value, more in batch["terms"])
    return [Row(columns, [terms[cell] for cell in cells]) for cells in batch["rows"]]


def _term(kind: str, value: str, more: str, scope: str) -> Term:
    if kind == "iri":
        return URIRef(value)
    if kind == "blank":
        return BNode(scope + value)
    if kind == "typed":
        return Literal(value, datatype=more, normalize=False)
    return Literal(value, lang=more or None)
