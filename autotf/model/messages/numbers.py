"""Numbers and lists as a sentence writes them."""

import math
from collections.abc import Sequence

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


def listed(items: Sequence[str], more: int = 0) -> str:
    """Such as "a, b and 3 more"."""
    text = ", ".join(items)
    return f"{text} and {more} more" if more else text


def quoted_list(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
