"""The errors a user is meant to read. Each takes one message, because SimPy and pickle rebuild them from `args`."""

from collections.abc import Iterable
from difflib import get_close_matches


class CrbeamError(Exception):
    """The base class of the errors that crbeam can explain without a traceback.

    Catch this class for a bad scenario or argument, a faulty precoder or model, or an unusable results folder.

    Args:
        message: the explanation for the user, which `str(error)` returns.
    """


class InputError(CrbeamError, ValueError):
    """A scenario, a file it names or an argument is not acceptable."""


class PrecoderError(CrbeamError):
    """A precoder raised, or broke the contract."""


class ModelError(CrbeamError):
    """A channel, mobility, report error or tracker raised, or returned something unusable."""


class ResultsError(CrbeamError):
    """A results folder cannot be read or written."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The nearest of `choices` as a question, or else a list of them."""
    known = list(choices)
    text = str(word).lower()
    nearest = [choice for choice in known if choice.startswith(f"{text}_")] or get_close_matches(text, known, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(known[:30])}{', ...' if len(known) > 30 else ''}" if known else "there are none"


def printable(text: str) -> str:
    """Replace control characters by `?`, so that a user's name cannot send escape codes to the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)
