"""The models that a forecast averages, each by what sets it apart from the chosen one."""

import pandas as pd

from autotf.estimation.fitted import FittedModel, Rival
from autotf.model.messages.forecasts import rival_label
from autotf.model.record import Notice
from autotf.model.specification import Model
from autotf.report.formatting import counted, listed

_OUTLIERS_NAMED = 3


def reason_for(rival: Rival) -> Notice:
    """What sets it apart. One with fewer inputs keeps the interventions and the pinned inputs, and names them."""
    kind, subject = rival.kind, rival.subject
    if kind in ("no_inputs", "alone") and rival.model.transfer:
        kind, subject = "alone", listed(list(rival.model.transfer))
    return Notice(rival_label(kind, subject), code=rival.kind, figures={"subject": rival.subject})


def rival_table(fit: FittedModel) -> pd.DataFrame:
    reasons = pd.Series([reason_for(rival) for rival in fit.contenders], dtype=object)
    return pd.DataFrame({"weight": fit.weights, "reason": reasons, "model": fit.models})


def rival_rows(fit: FittedModel) -> list[tuple[str, str, str]]:
    """Each model's weight, reason and terms: the chosen one, then the heaviest first. Empty without rivals."""
    if not fit.rivals:
        return []
    rivals = sorted(fit.rivals, key=lambda rival: -rival.weight)
    rows = [(_share(rival.weight), reason_for(rival), _differences(rival.model, fit.model)) for rival in rivals]
    return [(_share(fit.weights[0]), "the chosen model", _noise(fit.model)), *rows]


def _share(weight: float) -> str:
    return "<1%" if weight < 0.01 else f"{weight:.0%}"


def scale_in_words(model: Model) -> str:
    return "for counts" if model.counts else f"in {model.scale}"


def _noise(model: Model) -> str:
    return f"ARIMA{model.noise}{' with a mean' if model.mean else ''}, {scale_in_words(model)}"


def _differences(rival: Model, chosen: Model) -> str:
    parts = [_noise(rival)] if _noise(rival) != _noise(chosen) else []
    for name in chosen.transfer | rival.transfer:
        order = rival.transfer.get(name)
        if order is None:
            parts.append(f"without {name}")
        elif rival.shapes.get(name) != chosen.shapes.get(name):
            parts.append(f"{name} {order}, {rival.shape_of(name)}")
        elif order != chosen.transfer.get(name):
            parts.append(f"{name} {order}")
    for word, these, those in (("with", rival, chosen), ("without", chosen, rival)):
        names = [str(outlier) for outlier in these.outliers if outlier not in those.outliers]
        if len(names) > _OUTLIERS_NAMED:
            parts.append(f"{word} {counted(len(names), 'outlier')} from {names[0]} on")
        elif names:
            parts.append(f"{word} {', '.join(names)}")
    return "; ".join(parts) or "the same terms"
