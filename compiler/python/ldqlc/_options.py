"""The options of a run, which become the flags of `ldqlc run`."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias, TypedDict

from . import _native
from ._parameters import Value, spelled

File: TypeAlias = str | os.PathLike[str]
Seconds: TypeAlias = float | datetime.timedelta
Bytes: TypeAlias = int | str


class RunOptions(TypedDict, total=False):
    """Each is the flag of `ldqlc run` with the same name. `None` leaves it out."""

    seeds: File | Iterable[File] | None
    params: Mapping[str, Value] | None
    sources: bool
    web: File | Iterable[File] | None
    record: File | None
    cache: File | None
    cache_for: Seconds | str | None
    max_cache_size: Bytes | None
    headers: Mapping[str, Mapping[str, str]] | None
    """For each origin, its header fields."""
    webid: str | None
    """As `--as`."""
    identify_to: str | Iterable[str] | None
    ignore_denied: bool
    proxy: str | None
    allow_private: bool
    robots: bool
    rate: float | str | Iterable[str] | None
    """A number is one of requests a second."""
    contact: str | None
    per_host: int | None
    concurrency: int | None
    max_lookups: int | None
    timeout: Seconds | None
    lookup_timeout: Seconds | None
    max_document_size: Bytes | None
    max_memory: Bytes | None
    strict: bool


_FLAGS = {"seeds": "seed", "params": "param", "headers": "header", "webid": "as"}
_UNITS = {"cache_for": "s", "rate": "/s"}


def flags(options: RunOptions, plan: _native.Plan) -> list[str]:
    made = []
    for name, value in options.items():
        if name not in RunOptions.__annotations__:
            raise TypeError(f"a run has no option {name!r}")
        flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
        if value is True:
            made.append(flag)
        elif value is not None and value is not False:
            made.extend(f"{flag}={text}" for text in _texts(name, value, plan))
    return made


def _texts(name: str, value: Any, plan: _native.Plan) -> Iterator[str]:
    if name == "params":
        yield from (f"{key}={spelled(key, own, plan.kind(key))}" for key, own in value.items())
    elif name == "headers":
        for origin, fields in value.items():
            yield from (f"{origin} {key}: {own}" for key, own in fields.items())
    elif isinstance(value, str | os.PathLike):
        yield os.fspath(value)
    elif isinstance(value, Iterable):
        yield from map(os.fspath, value)
    else:
        number = value.total_seconds() if isinstance(value, datetime.timedelta) else value
        yield f"{number}{_UNITS.get(name, '')}"
