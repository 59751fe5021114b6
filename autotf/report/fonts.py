"""Users' text made fit for matplotlib, which reads $…$ as mathematics and warns of each letter its font lacks."""

from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager


def drawable(text: str, width: int) -> tuple[str, dict[str, Any]]:
    """The text on one line of about ``width`` letters, and the properties that show it as it is.

    A letter that no installed font has is written as its code point, so that names can still be told apart.
    """
    families, letters = list(matplotlib.rcParams["font.family"]), []
    own = _characters(font_manager.findfont(font_manager.FontProperties()))
    for letter in " ".join(text.split()):
        family = None if ord(letter) in own else _family_with(letter)
        letters.append(letter if family or ord(letter) in own else f"<{ord(letter):04X}>")
        if family and family not in families:
            families.append(family)
    text = "".join(letters)
    if len(text) > width:  # the end of a title says what the chart is
        text = f"{text[: width // 2 - 1]}…{text[-(width // 2) :]}"
    return text, {"fontfamily": families, "parse_math": False, "usetex": False}


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that was removed since matplotlib listed it, or that it cannot read
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    fonts = [font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        # The "Last Resort" font answers every letter with a box.
        if "lastresort" not in font.name.replace(" ", "").casefold() and ord(letter) in _characters(font.fname):
            return font.name
    return None
