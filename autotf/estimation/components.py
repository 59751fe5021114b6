"""The series taken apart: inputs, regressors, calendar effects, outliers and what is left."""

from collections.abc import Container

import numpy as np
import pandas as pd

from autotf.estimation.design import Problem
from autotf.estimation.effects import effects, interpolated
from autotf.estimation.fitted import FittedModel

_OWN_COLUMNS = ("calendar", "outliers", "linearised", "interpolated")
# Under logs, an effect this large is a factor near overflow; its mean is then left in the linearised series.
_LARGEST_LOG_EFFECT = 100.0


def components(fit: FittedModel) -> pd.DataFrame:
    """One column for each input and regressor, then ``calendar``, ``outliers``, ``linearised`` and ``interpolated``.

    All but the last are listed in ``attrs["parts"]``. They add to y or, if ``attrs["mode"]`` is "multiplicative",
    multiply to it. At a gap they give its estimate, which ``interpolated`` holds; elsewhere that column is NaN.
    Before an input's lags are all known, its effect is held at the first value that can be worked out.
    """
    sample, model, solution = fit.sample, fit.model, fit.solution
    whole, skipped = Problem(sample), solution.problem.start
    named, calendar, outliers = effects(solution, 0)
    taken = {*_OWN_COLUMNS, *named}
    parts = {}
    for name, effect in named.items():
        column = _column_name(name, "input" if name in model.transfer else "regressor", taken)
        near_overflow = model.log and np.abs(effect).max() > _LARGEST_LOG_EFFECT
        parts[column] = effect - effect.mean() if near_overflow else effect

    parts |= {"calendar": calendar, "outliers": outliers}
    response = np.concatenate([whole.response(model.scale)[:skipped], interpolated(solution)])
    response[sample.closed_at(0, whole.stop) & whole.missing] = -np.inf if model.log else 0.0
    parts["linearised"] = response - sum(parts.values())

    estimates = np.where(whole.missing, response, np.nan)
    frame = pd.DataFrame(parts | {"interpolated": estimates}, sample.timeline.labels(0, whole.stop))
    if model.log:
        frame = np.exp(frame)
    frame.attrs = {"mode": "multiplicative" if model.log else "additive", "parts": list(parts)}
    return frame


def _column_name(name: str, role: str, taken: Container[str]) -> str:
    """The user's name, unless it is one of ours."""
    if name in _OWN_COLUMNS:
        while name in taken:
            name += f" ({role})"
    return name
