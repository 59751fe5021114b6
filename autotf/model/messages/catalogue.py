"""The functions that word each code. A function's name is the code, and its parameters are the figures it states."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

NoticeKind = Literal["data", "model", "residuals", "feedback", "fallback", "screening", "change"]
Wording = TypeVar("Wording", bound=Callable[..., str])

#: By code, the function from figures to words.
WORDINGS: dict[str, Callable[[Mapping[str, Any]], str]] = {}
#: The kind of each warning and note.
NOTICE_KINDS: dict[str, NoticeKind] = {}


def phrase(wording: Wording) -> Wording:
    """List a function as the words for its code, such as the reason of a decision."""
    stated = tuple(inspect.signature(wording).parameters)

    @functools.wraps(wording)
    def worded(figures: Mapping[str, Any]) -> str:
        # A record may hold more figures, for programs, than its sentence states.
        return wording(**{name: figures[name] for name in stated if name in figures})

    if wording.__name__ in WORDINGS:
        raise ValueError(f"The code {wording.__name__!r} has words already.")
    WORDINGS[wording.__name__] = worded
    return wording


def notice(kind: NoticeKind) -> Callable[[Wording], Wording]:
    """List a function as the words for a warning or a note of this kind."""

    def listed(wording: Wording) -> Wording:
        NOTICE_KINDS[wording.__name__] = kind
        return phrase(wording)

    return listed
