"""Warnings that an analyst has accepted, each with a note. One stays accepted until it changes."""

import math
import re
from collections.abc import Iterable, Sequence

from autotf.spec.record import Notice

Accepted = dict[str, str]  # {"warning": its text when it was accepted, "note": why}

# A number that is no part of a date or of a name in quotes, with "p = " if it is a p-value.
_FIGURE = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|\d+[-Q:][\d:/-]+|(p = )?(?<!\w)([-+]?\d+(?:[.,]\d+)*(?:e[-+]\d+)?)""")
# Next month's figures are never quite the same. A change by this factor makes it another warning.
_SAME_SIZE = 2.0
_EVENTS = ("screening", "change")  # these speak of one value or one move, so nothing about them drifts


def sift(warnings: Iterable[Notice], accepted: Sequence[Accepted]) -> tuple[tuple[Notice, ...], list[Accepted]]:
    """The warnings that are still open, and the acceptances that still hold."""
    still_open, holding = [], []
    for warning in warnings:
        entry = next((entry for entry in accepted if _same(warning, entry["warning"])), None)
        if entry is None:
            still_open.append(warning)
        elif entry not in holding:
            holding.append(entry)
    return tuple(still_open), holding


def _same(warning: Notice, known: str) -> bool:
    if warning in known:  # format 1 kept a series' warnings as one text
        return True
    (words, sizes), (known_words, known_sizes) = _parts(warning), _parts(known)
    return (
        warning.kind not in _EVENTS
        and words == known_words
        and all(
            a == b or (b != 0 and 1 / _SAME_SIZE < a / b < _SAME_SIZE) for a, b in zip(sizes, known_sizes, strict=True)
        )
    )


def _parts(text: str) -> tuple[list[str], list[float]]:
    """The words with their names and dates, and the figures between them. A p-value's size is its log."""
    words, sizes, end = [], [], 0
    for match in _FIGURE.finditer(text):
        if match[2] and match[2].count(".") < 2:
            size = float(match[2].replace(",", ""))
            words.append(text[end : match.start(2)])
            sizes.append(math.log(max(size, math.ulp(0))) if match[1] else size)
            end = match.end()
    return [*words, text[end:]], sizes
