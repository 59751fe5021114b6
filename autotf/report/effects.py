"""The inputs' effects with their intervals: the long run as a table, and what each intervention has done so far."""

import math

import numpy as np
import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.identification.inputs.interventions import kind_of
from autotf.model.messages.numbers import chance
from autotf.report.formatting import Rounding, date_in_words, interval_name, period_name
from autotf.report.responses import Response, response_of
from autotf.report.templating import Table


def effects_table(fit: FittedModel, effects: pd.DataFrame, level: float) -> Table:
    """The table of `Fit.effects`, with each gain restated for a change of a natural size, in per cent under logs."""
    names = [str(name) for name in effects.index if name not in fit.sample.flags]
    columns: dict[str, list[str]] = {}
    for name in names:
        response, probability = response_of(fit, name), effects.at[name, "probability"]
        figures = long_run_effect(response, effects)
        effect = effect_rounding(response, figures).with_interval(figures)
        if all(math.isinf(effects.at[name, bound]) for bound in ("lower", "upper")):
            effect = "the data cannot tell"
        elif response.shape.kind == "slope":
            effect += f" more each {period_name(fit.sample.timeline)}"
        cells = {"after a lasting": f"{response.change} {response.where}".strip()}
        cells[f"long-run effect on {fit.name} ({interval_name(level)})"] = effect
        if fit.model.counts:
            ratios = 1 + figures / 100
            cells["rate ratio"] = Rounding.for_intervals(ratios).with_interval(ratios) if response.per_cent else ""
        cells["probability of an effect"] = "" if math.isnan(probability) else chance(probability)
        cells["in the model"] = "yes" if name in fit.model.transfer else "no"
        for heading, cell in cells.items():
            columns.setdefault(heading, []).append(cell)
    return Table.of("input", names, {heading: cells for heading, cells in columns.items() if any(cells)})


def long_run_effect(response: Response, effects: pd.DataFrame) -> np.ndarray:
    """The estimate and its bounds, for the response's change."""
    centre, *bounds = response.effect(np.array([effects.at[response.name, key] for key in ("gain", "lower", "upper")]))
    return np.array([centre, *sorted(bounds)])


def effect_rounding(response: Response, figures: np.ndarray) -> Rounding:
    return Rounding.for_intervals(figures, "%" if response.per_cent else "", signed=True)


def intervention_in_words(fit: FittedModel, name: str, counterfactual: pd.DataFrame, level: float) -> str:
    """Its cumulative effect, with the period and the interval. Empty if it has yet to act."""
    acts = np.flatnonzero(counterfactual[["effect", "lower", "upper"]].to_numpy().any(axis=1))
    if not acts.size:
        return ""
    # The bounds may allow for a tail or an early start that the estimate lacks. The period is that of the estimate.
    estimated = np.flatnonzero(counterfactual["effect"].to_numpy())
    rows = estimated if estimated.size else acts
    first, last = (date_in_words(counterfactual.index[row], fit.sample.timeline) for row in rows[[0, -1]])
    period = f"for {first}" if first == last else f"from {first} to {last}"
    total = counterfactual[["cumulative", "cumulative_lower", "cumulative_upper"]].to_numpy()[-1]
    amount = Rounding.for_intervals(total, signed=True).with_interval(total, level)
    text = f"Its cumulative effect on {fit.name} {period} is {amount}."

    with_it = (counterfactual["counterfactual"] + counterfactual["effect"]).to_numpy()[rows[0] : rows[-1] + 1]
    without = with_it.sum() - total
    if kind_of(fit.sample, name) == "step" and (with_it >= 0).all() and (without > 0).all():
        shares = 100 * total / without
        share = Rounding.for_intervals(shares, "%", signed=True).with_interval(shares)
        text += f" That is {share} on what there would have been without it."
    if name not in fit.model.transfer and name not in fit.sample.flags:
        text += f" But the probability that it had any effect is {chance(fit.probabilities[name])}, so it is left out."
    return text
