"""Query the Web of Linked Data with LDQL: say which links to follow, and what to match there."""

from ._errors import IncompleteError, LookupWarning, NotWebSafeError, QueryError, QueryWarning
from ._options import RunOptions
from ._plan import Plan, compile
from ._rows import Row
from ._run import Run, Stats

__all__ = [
    "IncompleteError",
    "LookupWarning",
    "NotWebSafeError",
    "Plan",
    "QueryError",
    "QueryWarning",
    "Row",
    "Run",
    "RunOptions",
    "Stats",
    "compile",
]
