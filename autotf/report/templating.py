"""The templates, and the form in which they take a table. Autoescaping keeps users' text as text."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jinja2

from autotf.model.version import __version__

_PHONE_WIDTH = 44  # in digits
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


class Table(NamedTuple):
    """Text in rows, each of which starts with its label. ``starred`` has the (row, column) of the marked cells."""

    headings: list[str]
    rows: list[tuple[str, ...]]
    starred: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def of(cls, corner: str, labels: Sequence[str], columns: Mapping[str, Sequence[str]]) -> "Table":
        return cls([corner, *columns], list(zip(labels, *columns.values(), strict=True)))

    @property
    def too_wide_for_a_phone(self) -> bool:
        """Whether it is so even with every cell broken at its spaces. Each row is then shown as a block."""
        columns = zip(self.headings, *self.rows, strict=True)
        return sum(1 + max(map(len, " ".join(cells).split()), default=0) for cells in columns) > _PHONE_WIDTH
