"""A run: a stream of rows."""

import asyncio
import json
import threading
import uuid
import warnings
from collections import deque
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Self, cast

from . import _native
from ._errors import IncompleteError, LookupWarning
from ._rows import Row, Term, rows_of

if TYPE_CHECKING:
    import pandas

# For so many seconds at most, a wait does not notice Ctrl-C.
_PATIENCE = 0.05
_ERRORS = {"option": ValueError, "file": OSError, "incomplete": IncompleteError}


@dataclass(frozen=True)
class Stats:
    """The counts of a run so far, as `ldqlc run --stats` has them."""

    requests: int = 0
    lookups: int = 0
    documents: int = 0
    triples: int = 0
    rows: int = 0
    complete: bool = False
    dead: int = 0
    failed: int = 0
    denied: int = 0
    damaged: int = 0
    pending: int = 0
    reused: int = 0
    oldest: int = 0


class Run:
    """The rows of a plan, for one `for` or `async for`.

    Nothing is looked up before the first row is asked for, and leaving the loop ends the crawl.
    """

    def __init__(self, plan: _native.Plan, flags: list[str]) -> None:
        self.variables: list[str] = plan.variables() + ["_sources"] * ("--sources" in flags)
        """The names of the columns."""
        self.stats = Stats()
        self.notes: list[str] = []
        """Once the run has ended: why its answer is empty, if it is."""
        self._plan, self._flags = plan, flags
        self._job: _native.Job | None = None
        self._scope = "N" + uuid.uuid4().hex
        self._ready: deque[Row] = deque()
        self._warnings: deque[str] = deque()
        self._error: Exception | None = None
        self._is_read = self._is_over = self._is_closed = False
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[Row]:
        self._claim()
        try:
            while self._goes_on():
                if self._ready:
                    yield self._ready.popleft()
                else:
                    self._fetch()
        finally:
            self.close()

    async def __aiter__(self) -> AsyncIterator[Row]:
        self._claim()
        try:
            while self._goes_on():
                if self._ready:
                    yield self._ready.popleft()
                else:
                    await asyncio.to_thread(self._fetch)
        finally:
            await self.aclose()

    def triples(self) -> Iterator[tuple[Term, Term, Term]]:
        """The triples of a `CONSTRUCT` or a `DESCRIBE`, which `graph += run.triples()` adds to a graph."""
        if not self._plan.gives_triples():
            raise TypeError("only CONSTRUCT and DESCRIBE give triples")
        return (cast(tuple[Term, Term, Term], tuple(row.values())) for row in self)

    def boolean(self) -> bool:
        """Whether there is any row: the answer to an `ASK`."""
        rows = iter(self)
        is_true = next(rows, None) is not None
        if not self.variables:
            # An `ASK` has one row at most, and reading on tells that it is complete.
            next(rows, None)
        self.close()
        return is_true

    def to_pandas(self) -> "pandas.DataFrame":
        """All rows, with Python's values for literals and with strings for IRIs."""
        from ._frames import frame

        return frame(self, self.variables)

    def close(self) -> None:
        """Ends the crawl, and finishes its recording."""
        self._is_closed = True
        while self._job is not None and not self._is_over:
            self._fetch()

    async def aclose(self) -> None:
        """As `close`, without holding up the event loop."""
        self._is_closed = True
        if not self._is_over:
            await asyncio.to_thread(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    def _claim(self) -> None:
        # A second loop would be short, and would look complete.
        if self._is_read:
            raise RuntimeError("a run is read once; keep its rows in a list, or run the plan again")
        self._is_read = True

    def _goes_on(self) -> bool:
        while self._warnings:
            warnings.warn(self._warnings.popleft(), LookupWarning, stacklevel=3)
        if self._is_closed:
            raise IncompleteError("the answer is incomplete: the run was closed")
        if self._error and not self._ready:
            raise self._error
        return bool(self._ready) or not self._is_over

    def _fetch(self) -> None:
        """Takes in the next batch, if it comes soon."""
        with self._lock:
            if self._is_over or (self._is_closed and self._job is None):
                return
            self._job = self._job or self._plan.start(self._flags)
            if self._is_closed:
                self._job.cancel()
            text = self._job.wait(_PATIENCE)
            if text is None:
                return
            batch = json.loads(text)
            columns = {name: number for number, name in enumerate(self.variables)}
            self._ready.extend(rows_of(batch, columns, self._scope))
            self._warnings.extend(batch["warnings"])
            self.notes += batch["notes"]
            self.stats = Stats(**{own.name: batch["stats"].get(own.name, 0) for own in fields(Stats)})
            if end := batch["end"]:
                self._error = _ERRORS[end["kind"]](end["message"])
            self._is_over = end is not None
