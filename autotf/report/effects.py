"""The inputs' effects with their intervals, as the rows of a page and as charts."""

import numpy as np

from autotf.estimation.fitted import FittedModel
from autotf.forecasting.effects import counterfactual, effects
from autotf.model.messages.templates import chance
from autotf.report.charts.layers import BLUE, INK, Chart, Layer
from autotf.report.charts.panels import date_positions
from autotf.report.outlook import with_interval

_BEFORE = 24  # dates drawn ahead of the first effect


def effect_rows(fit: FittedModel, level: float) -> list[tuple[str, str, str, str]]:
    """Each input's name, gain with its interval, unit and probability."""
    return [
        (
            str(name),
            with_interval((row.gain, row.lower, row.upper)),
            row.unit,
            chance(p) if (p := row.probability) == p else "",
        )
        for name, row in effects(fit, level).iterrows()
    ]


def counterfactual_charts(fit: FittedModel, names: list[str], level: float) -> list[Chart]:
    """For each input, y with and without it, and the effect so far."""
    charts, label = [], f"{100 * level:g}% interval"
    for name in names:
        table = counterfactual(fit, name, None, level)
        first = int(np.argmax(table["lower"].to_numpy() < table["upper"].to_numpy()))
        table = table.iloc[max(first - _BEFORE, 0) :]
        x, (actual, without, effect, lower, upper, total, least, most) = date_positions(table.index), table.to_numpy().T
        paths = (
            Layer("band", x, without + effect - upper, BLUE, label, without + effect - lower, opacity=0.16),
            Layer("line", x, without, BLUE, "counterfactual"),
            Layer("line", x, actual, INK, "observed"),
        )
        so_far = f"in all {with_interval((total[-1], least[-1], most[-1]), sign='+')}"
        sums = Layer("band", x, least, BLUE, label, most, opacity=0.16), Layer("line", x, total, BLUE, so_far)
        charts += [
            Chart(f"{fit.name}, had {name} not moved", paths),
            Chart(f"{name}: cumulative effect", sums, baseline=0.0),
        ]
    return charts
