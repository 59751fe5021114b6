"""Filling a template with figures. Fields are those of `str.format`, and these:

- ``{p:p}``: "p = 0.013" or "p < 0.001".
- ``{value:amount}``: "1,234,567" or "12.3457".
- ``{share:chance}``: "37%", "under 1%" or "over 99%".
- ``{dates:list}``: "a, b, c". ``{series:names}`` quotes each.
- ``{why:phrase dropped_}``: the phrase whose code is the prefix, if any, and that figure. It is filled with the same
  figures. ``{why:Phrase}`` starts a sentence.
- ``{more:?code}``: the phrase ``code``, or nothing if the figure is None, zero or empty.

A number always has a format, such as ``{count:d}``. A bare field is a name or a date.
"""

import math
from collections.abc import Callable, Mapping
from string import Formatter
from typing import Any

SMALLEST_P = 0.001


def p_value(p: float) -> str:
    return f"p < {SMALLEST_P}" if p < SMALLEST_P else f"p = {p:.2g}"


def chance(probability: float) -> str:
    """In whole per cent, and never as a certainty."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def amount(value: float, digits: int = 6) -> str:
    """With thousands separators, and an exponent only if it is very large or small."""
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


_FORMATS: dict[str, Callable[[Any], str]] = {
    "p": p_value,
    "amount": amount,
    "chance": chance,
    "list": ", ".join,
    "names": lambda names: ", ".join(map(repr, names)),
}


def filled(template: str, figures: Mapping[str, Any], phrases: Mapping[str, str]) -> str:
    def field(value: Any, spec: str) -> str:
        form, _, prefix = spec.partition(" ")
        if form in ("phrase", "Phrase"):
            text = filled(phrases[prefix + value], figures, phrases)
            return text if form == "phrase" else text[:1].upper() + text[1:]
        if spec.startswith("?"):
            return filled(phrases[spec[1:]], figures, phrases) if value else ""
        return _FORMATS[spec](value) if spec in _FORMATS else format(value, spec)

    return "".join(
        words + (field(repr(figures[name]) if quoted else figures[name], spec or "") if name else "")
        for words, name, spec, quoted in Formatter().parse(template)
    )
