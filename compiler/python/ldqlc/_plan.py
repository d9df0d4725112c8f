"""Compiling, and what can be done with a plan."""

import html
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Self, Unpack

from . import _native
from ._errors import NotWebSafeError, QueryError, QueryWarning
from ._options import File, RunOptions, flags
from ._run import Run


class Plan:
    """A compiled query. It can be run any number of times, also at once."""

    def __init__(self, native: _native.Plan) -> None:
        self._native = native

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Raises `ValueError` if the text is no valid plan."""
        return cls(_native.Plan.from_json(text))

    @classmethod
    def load(cls, path: File) -> Self:
        """Reads what `save` or `ldqlc compile` has written."""
        return cls.from_json(Path(path).read_text(encoding="utf-8-sig"))

    def to_json(self) -> str:
        return self._native.to_json()

    def save(self, path: File) -> None:
        Path(path).write_text(self.to_json(), encoding="utf-8")

    def explain(self, format: Literal["text", "json", "dot", "html"] = "text") -> str:
        """What `ldqlc explain` shows."""
        return self._native.explain(format)

    def run(self, **options: Unpack[RunOptions]) -> Run:
        """Nothing is looked up until the run is read."""
        return Run(self._native, flags(options, self._native))

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return self.from_json, (self.to_json(),)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.explain())}</pre>"


def compile(
    text: str,
    language: str = "ldql",
    *,
    optimize: bool = True,
    without: str | Iterable[str] = (),
    learn_from: File | None = None,
    base_iri: str | None = None,
) -> Plan:
    """Proves that a query is Web-safe, and makes its plan. `language` is a name that `--from` takes.

    Raises `QueryError`, and gives a `QueryWarning` for each likely slip.
    """
    rules = [without] if isinstance(without, str) else list(without)
    try:
        plan, slips = _native.compile(text, language, optimize, rules, learn_from, base_iri)
    except _native.Refusal as refusal:
        report, place, is_unsafe = refusal.args
        raise (NotWebSafeError if is_unsafe else QueryError)(report, *place or ()) from None
    for slip in slips:
        warnings.warn(slip.removeprefix("warning: "), QueryWarning, stacklevel=2)
    return Plan(plan)
