"""The errors that stand for a user's mistake. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable, Mapping


class EdgeCacheError(ValueError):
    """Bad input. The message names the cause."""


class MissingFileError(EdgeCacheError, FileNotFoundError):
    """A file that the user named is not there."""


class UnclearColumnsError(EdgeCacheError):
    """A table lacks the columns that its kind needs, or does not say which they are."""


class LooksLikeMovementError(UnclearColumnsError):
    """A table that was read as a trace has the values of moving users."""


class DoubtfulColumnError(EdgeCacheError):
    """A table has the columns that its kind needs, but leaves a question that only the user can settle."""


class OtherFormError(EdgeCacheError):
    """A file is of a known form that is not read, such as GPX or a picture."""


class DataWarning(UserWarning):
    """The input was taken, but the result is unlikely or leaves something out, as when rows were skipped."""


class MissingExtraError(EdgeCacheError, ImportError):
    """An optional dependency is not installed."""


class OwnCodeError(EdgeCacheError):
    """Code of the user's that a scenario names has failed. It stops a run, and is never a policy's failure."""


class TwistError(OwnCodeError):
    """A twist raised an exception, or gave something wrong."""


class UnknownKeywordError(EdgeCacheError, TypeError):
    """An environment was given a keyword that is no setting."""


def unknown_name(
    kind: str, name: str, known: Iterable[str], synonyms: Mapping[str, str] | None = None
) -> EdgeCacheError:
    """The error for a name that does not exist, with the nearest one that does. Capitals make no difference.

    Args:
        synonyms: other words that a user may try, each with the known name that it stands for.
    """
    choices = sorted(known)
    meanings = {word.casefold(): choice for word, choice in (synonyms or {}).items()}
    meanings |= {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), meanings, n=1)
    if nearest:
        return EdgeCacheError(f"Unknown {kind} {name!r}. Did you mean {meanings[nearest[0]]!r}?")
    return EdgeCacheError(f"Unknown {kind} {name!r}. Choose from: {', '.join(choices) or 'nothing'}.")
