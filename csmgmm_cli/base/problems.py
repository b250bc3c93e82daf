"""What a run tells its user: errors that stop it, and warnings that do not."""

from dataclasses import dataclass


class InputError(ValueError):
    """Bad input, or a failed read or write. The message gives the file, the cause and the remedy."""


class NothingToTest(InputError):
    """The files are sound, but have no rows to test. A scan goes on to its next comparison."""


class NothingIncluded(NothingToTest):
    """A file has no row in the regions of --include."""


class UsageError(ValueError):
    """Options that are out of range or do not go together."""


class StrictError(Exception):
    """A warning was raised under --strict."""


@dataclass(frozen=True)
class Caveat:
    """A warning. Scripts match on `code`, so a code never changes its meaning."""

    code: str
    message: str
