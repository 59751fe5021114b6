"""The error raised for bad input."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data or an option cannot be used. The message names the series, the place and the remedy."""

    __module__ = "autotf"  # in tracebacks and pickles


def suggestion(wrong: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or lists the names when none is near."""
    names = [str(name) for name in known]
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(str(wrong).casefold(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    if not names:
        return "There are none to choose from."
    shown = ", ".join(repr(name) for name in names[:12])
    return f"Choose from {shown}{', …' if len(names) > 12 else '.'}"
