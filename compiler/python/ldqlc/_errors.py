"""The errors and the warnings."""


class QueryError(ValueError):
    """A query does not compile. The message is the compiler's report, which quotes the query.

    `line` and `column` count from 1. They are `None` if the error is about the whole query.
    """

    def __init__(self, report: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(report)
        self.line = line
        self.column = column


class NotWebSafeError(QueryError):
    """A query cannot be proven to have an answer that a crawl can find."""


class IncompleteError(RuntimeError):
    """The rows so far are not the whole answer: a budget ran out, or a lookup failed in a strict run."""


class QueryWarning(UserWarning):
    """A likely slip in a query, such as a variable that nothing binds."""


class LookupWarning(UserWarning):
    """A lookup failed, or something else may have made the answer short."""
