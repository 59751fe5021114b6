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
    multiply to y + ``attrs["shift"]``. At a gap they give its estimate, which ``interpolated`` holds; elsewhere that
    column is NaN.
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
    with np.errstate(divide="ignore"):  # the log of a zero is no error here: it gives a factor of 0
        known = ~np.isnan(sample.y) | sample.closed_at(0, whole.stop)
        response = np.where(known, model.scale.apply(np.nan_to_num(sample.y)), response)
    parts["linearised"] = response - sum(parts.values())

    estimates = np.where(whole.missing, response, np.nan)
    frame = pd.DataFrame(parts | {"interpolated": estimates}, sample.timeline.labels(0, whole.stop))
    if model.log:
        frame = np.exp(frame)
        frame["interpolated"] -= model.shift
    frame.attrs = {"mode": "multiplicative" if model.log else "additive", "parts": list(parts)}
    frame.attrs["shift"] = model.scale.shift
    return frame


def _column_name(name: str, role: str, taken: Container[str]) -> str:
    """The user's name, unless it is one of ours."""
    if name in _OWN_COLUMNS:
        while name in taken:
            name += f" ({role})"
    return name
