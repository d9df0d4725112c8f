"""The values of parameters, as the bare text that a run takes."""

import datetime
import decimal
import math
import numbers
from typing import TypeAlias

from rdflib import BNode, Literal, URIRef

Value: TypeAlias = str | bool | float | decimal.Decimal | datetime.date | datetime.time | datetime.timedelta


def spelled(name: str, value: object, kind: str | None) -> str:
    """As XML Schema spells it. `kind` is `IRI`, a datatype or a language tag, unless there is no such parameter."""
    if value is None:
        raise TypeError(f"the parameter {name!r} is None; leave it out to get its default")
    if isinstance(value, URIRef | BNode | Literal) and kind and not _fits(value, kind):
        raise TypeError(f"the parameter {name!r} is of the kind {kind}, and {value!r} is not")
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return str(Literal(value))
    if isinstance(value, float) and not math.isfinite(value):
        return str(value).replace("inf", "INF").replace("nan", "NaN")
    if isinstance(value, float | decimal.Decimal):
        return format(decimal.Decimal(str(value)), "f")
    if isinstance(value, str | numbers.Real):
        return str(value)
    raise TypeError(f"the parameter {name!r} takes one string, number, date or term, and not {value!r}")


def _fits(term: URIRef | BNode | Literal, kind: str) -> bool:
    """Whether the parameter keeps what the text of the term does not say: that it is an IRI, or its language."""
    if isinstance(term, Literal):
        return kind != "IRI" and (not term.language or kind == "@" + term.language.lower())
    return isinstance(term, URIRef) and kind == "IRI"
