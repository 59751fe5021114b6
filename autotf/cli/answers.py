"""The flags that ask `autotf fit` and `autotf forecast` for answers."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

if TYPE_CHECKING:
    import pandas as pd

    from autotf.fit import Fit

_FLAGS = (
    click.option("--totals", metavar="SPAN", help="The total of each quarter, year or fiscal year (Y-JUN)."),
    click.option("--how", type=click.Choice(["sum", "mean"]), help="With --totals: mean for an index or a rate."),
    click.option("--growth", is_flag=True, help="Growth in per cent on one seasonal cycle before."),
    click.option("--lag", type=click.IntRange(1), help="Growth on this many periods before."),
    click.option("--effects", is_flag=True, help="Each input's long-run effect."),
    click.option("--counterfactual", metavar="INPUT", help="The past, had this input rested at its first value."),
    click.option("--contributions", is_flag=True, help="The forecast split among its causes."),
    click.option(
        "--revision",
        metavar="MODEL",
        type=click.Path(exists=True, path_type=Path),
        help="Why the forecast differs from that of this earlier model.json, or batch.",
    ),
)


def answer_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


class Asked(NamedTuple):
    totals: str | None
    how: str | None
    growth: bool
    lag: int | None
    effects: bool
    counterfactual: str | None
    contributions: bool
    revision: Path | None

    @classmethod
    def taken_from(cls, flags: dict[str, Any]) -> Asked:
        asked = cls(*(flags.pop(name) for name in cls._fields))
        if asked.how and not asked.totals:
            raise click.UsageError("--how says how totals are made, so it needs --totals.")
        return asked._replace(growth=asked.growth or asked.lag is not None)

    @property
    def names(self) -> list[str]:
        return [name for name in self._fields if name not in ("how", "lag") and getattr(self, name)]

    def tables(self, fit: Fit, horizon: int, level: float, inputs: Any = None) -> dict[str, pd.DataFrame]:
        from autotf.batches.store.store import saved_model
        from autotf.fit import Fit

        def earlier(path: Path) -> Fit:
            return Fit(saved_model(path, fit.name if path.is_dir() else None))

        makers = {
            "totals": lambda by: fit.totals(horizon, by, inputs, level, how=self.how or "sum"),
            "growth": lambda _: fit.growth(horizon, self.lag, inputs, level),
            "effects": lambda _: fit.effects(level),
            "counterfactual": lambda name: fit.counterfactual(name, level=level),
            "contributions": lambda _: fit.contributions(horizon, inputs),
            "revision": lambda path: fit.revision(earlier(path), horizon, inputs),
        }
        tables = {name: makers[name](getattr(self, name)) for name in self.names}
        return {name: table if name == "effects" else table.rename_axis("date") for name, table in tables.items()}
