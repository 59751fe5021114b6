"""Feasts: how often one is kept without an effect, and how well one is forecast.

python scripts/benchmark_calendars.py [SERIES]
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import autotf
import tables
from autotf.estimation.terms.countries import feast_dates

HORIZON = 24
# A country, one of its feasts, and a window, which is not always among those tried.
EFFECTS = (
    ("GR", "orthodox_easter", -8, -1),
    ("CN", "lunar_new_year", -5, 9),
    ("KR", "chuseok", -10, 1),
    ("SA", "ramadan", 0, 28),
    ("TR", "eid_al_adha", -2, 4),
    ("IN", "diwali", -12, 0),
    ("BR", "carnival", -4, 1),
)


def months(rng: np.random.Generator, count: int) -> pd.Series:
    """An airline model in logs, ending in 2024."""
    index = pd.period_range(end="2024-12", periods=count, freq="M")
    moving_average, differences = (np.convolve([1, -a], [1, *[0] * 11, -b]) for a, b in ((0.5, 0.7), (1, 1)))
    noise = lfilter(moving_average, differences, rng.normal(0, 0.015, count))
    return pd.Series(100 * np.exp(noise + 0.1 * np.sin(np.pi * index.month / 6)), index)


def error(y: pd.Series, code: str | bool) -> tuple[bool, float]:
    """Whether a feast is kept, and the mean absolute error of the forecasts, in per cent."""
    fit = autotf.identify(y[:-HORIZON], calendar=code)
    return bool(fit.model.calendar.feasts), 100 * (fit.forecast(HORIZON)["forecast"] / y[-HORIZON:] - 1).abs().mean()


def main(count: int) -> None:
    rng, rows = np.random.default_rng(0), []
    for code, name, first, last in EFFECTS:
        window = pd.to_datetime(np.add.outer(feast_dates(name, code)[-150:], range(first, last + 1)).ravel(), unit="D")
        shares = window.to_period("M").value_counts() / (last - first + 1)
        plain = [months(rng, int(rng.integers(120, 288))) for _ in range(count)]
        moved = [y * np.exp(0.1 * shares.reindex(y.index, fill_value=0)) for y in plain]
        cases = ((plain, code), (moved, code), (moved, True))
        idle, found, blind = (np.mean([error(y, place) for y in series], axis=0) for series, place in cases)
        rows.append(
            {
                "Feast": f"`{name}`",
                "Kept without an effect": f"{idle[0]:.0%}",
                "Kept with one": f"{found[0]:.0%}",
                "Error then": f"{found[1]:.1f}%",
                "Error with no country given": f"{blind[1]:.1f}%",
            }
        )
    tables.show(rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
