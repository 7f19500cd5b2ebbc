"""The errors and warnings that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


class PyvalWarning(UserWarning):
    """A result that stands, but needs the user's attention."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the choices."""
    choices = list(known)
    by_case = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.lower(), by_case, n=1):
        return f"did you mean '{by_case[nearest[0]]}'?"
    if not choices:
        return "there are none to choose from"
    return f"use one of: {', '.join(choices[:30])}" + (", ..." if len(choices) > 30 else "")
