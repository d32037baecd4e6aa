"""The two kinds of failure that reach users as a message rather than a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in what the user gave. The message names the file, the key or cell, and the fix."""


class RunError(RuntimeError):
    """Valid work could not finish. The message says what is kept and how to go on."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or else all of them."""
    known = list(choices)
    if nearest := get_close_matches(word, known, n=1):
        return f"Did you mean '{nearest[0]}'?"
    more = f" and {len(known) - 30} more" if len(known) > 30 else ""
    return f"Choose from: {', '.join(known[:30])}{more}."
