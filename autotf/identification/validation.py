"""What a model and its data must satisfy before they are fitted. A failure is an `InputError` that names the fix."""

import math
import numbers
from collections.abc import Collection, Iterable

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import first_usable
from autotf.model import limits
from autotf.model.calendar import checked_calendar
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag, whole
from autotf.model.options import Options
from autotf.model.shape import checked_shapes
from autotf.model.specification import Model, Noise
from autotf.model.values import checked_priors, filter_orders, noise_orders, outlier_list

_SPARE_OBSERVATIONS = 2  # beyond one for each term, so that there is a variance to estimate


def check_names(sample: Sample, wanted: Iterable[str], given: Collection[str]) -> None:
    """Every input that an option or a model names must be there."""
    for name in wanted:
        if name not in given:
            raise InputError(f"{name!r} is not among the inputs of {sample.name!r}. {suggestion(name, given)}")


def checked_model(model: Model) -> Model:
    """A model written by hand, with its fields checked and in their proper types."""
    period = whole("period", model.noise.period, 1, limits.MAX_PERIOD) if isinstance(model.noise, Noise) else 1
    noise = Noise(*noise_orders(model.noise))._replace(period=period)
    if noise.seasonal and period == 1:
        raise InputError(
            f"The noise {tuple(noise[:6])} is seasonal but has no period. Use autotf.Noise(..., period=12)."
        )
    transfer = filter_orders(model.transfer)
    shapes = checked_shapes(model.shapes)
    for field, names in {"log_inputs": model.log_inputs, "shapes": shapes}.items():
        unknown = set(names) - transfer.keys()
        if unknown:
            name = min(unknown)
            raise InputError(f"{field} names {name!r}, which has no filter. {suggestion(name, transfer)}")
    if both := shapes.keys() & model.log_inputs:
        raise InputError(f"The input {min(both)!r} has a shape, so it cannot also be in log_inputs. Drop one.")
    counts = bool(flag("counts", model.counts))
    if isinstance(model.shift, bool) or not isinstance(model.shift, numbers.Real) or not 0 <= model.shift < math.inf:
        raise InputError(f"A model's shift must be a number from 0 up, not {model.shift!r}.")
    if counts and (noise.lost or model.shift):
        raise InputError("A model of counts has no differencing and no shift. Use a noise such as (1, 0, 1).")
    return Model(
        noise=noise,
        log=bool(flag("log", model.log)) or counts,
        shift=float(model.shift),
        counts=counts,
        mean=bool(flag("mean", model.mean)),
        transfer=transfer,
        log_inputs=tuple(model.log_inputs),
        outliers=tuple(outlier_list(model.outliers)),
        calendar=checked_calendar(model.calendar),
        regressors=tuple(model.regressors),
        shapes=shapes,
        priors=checked_priors(model.priors),
    )


def check_bounds(sample: Sample, options: Options) -> None:
    """The series must lie within the bounds that the user gave it."""
    low, high = options.bounds or (None, None)
    y = sample.open_y
    outside = (y < (-np.inf if low is None else low)) | (y > (np.inf if high is None else high))
    if outside.any():
        place = int(outside.argmax())
        raise InputError(
            f"{sample.name!r} is {sample.y[place]:g} in {sample.timeline.text(place)}, outside its bounds of "
            f"{low} to {high}. Correct the value, or widen the bounds."
        )


def check_enough_data(sample: Sample, model: Model) -> None:
    """The data must be enough for what the user pinned."""
    for name in model.transfer:
        if not len(sample.inputs[name].values):
            raise InputError(
                f"The input {name!r} is missing at most dates of {sample.name!r}. Give its values or drop it."
            )
    terms = model.noise.size + model.mean + len(model.regressors) + len(model.outliers) + len(model.calendar.terms)
    terms += sum(h + 1 + 2 * r for _, h, r in model.transfer.values())  # each δ also has a starting state
    most = 2 * limits.most_columns(len(sample.y))
    if terms > most:
        raise InputError(f"This model has {terms:,} terms; at the length of {sample.name!r} the limit is {most:,}.")
    terms -= sum(bool(prior.variance) for prior in model.priors.values())  # a prior stands in for an observation
    start = first_usable(sample, model.transfer)
    have = int(np.count_nonzero(~np.isnan(sample.y[start:])))
    need = model.noise.lost + terms + _SPARE_OBSERVATIONS
    if have < need:
        after = " after the inputs' lags" if start else ""
        raise InputError(
            f"{sample.name!r} has {have} observations{after} and this model needs {need}. Simplify the model."
        )
