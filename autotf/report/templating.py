"""The templates. Autoescaping keeps users' text as text."""

import re
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd

from autotf.model.version import __version__
from autotf.report.formatting import rounded

# The templates. Autoescaping keeps users' text as text.


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("autotf.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_ENVIRONMENT.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def render(template: str, **content: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(version=__version__, **content)


# A DataFrame as the cells of a page's table.


Formats = Mapping[Any, str] | str  # a pattern for each column to show, or one for all
_HEADINGS = {"std_error": "std. error", "pvalue": "p"}


def html_table(frame: pd.DataFrame, formats: Formats, marked: pd.DataFrame | None = None) -> dict[str, Any]:
    """``columns``, and ``rows``: each is its label and its cells, and each cell its text and whether it has a star."""
    formats = dict.fromkeys(frame, formats) if isinstance(formats, str) else formats
    columns = []
    for name, pattern in formats.items():
        texts = [_text(pattern, value) if value == value else "·" for value in frame[name].tolist()]
        columns.append(zip(texts, [False] * len(frame) if marked is None else marked[name].tolist(), strict=True))
    rows = [(str(label), cells) for label, *cells in zip(frame.index, *columns, strict=True)]
    return {"columns": [_HEADINGS.get(name, str(name)) for name in formats], "rows": rows}


def _text(pattern: str, value: float) -> str:
    """A page has room for what a pattern of significant digits would write with an exponent."""
    digits = re.fullmatch(r"\{:\.(\d)g\}", pattern)
    return rounded(value, int(digits[1])) if digits else pattern.format(value)
