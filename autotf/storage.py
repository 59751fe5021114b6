"""A fit as readable JSON. `docs/formats.md` describes the format, which every later version must read."""

import math
import os
from dataclasses import fields
from pathlib import Path
from typing import get_type_hints

import numpy as np

from autotf.data.alignment import require_regressor
from autotf.data.closed import Closed
from autotf.data.sample import Faster, Floats, PlacedSeries, Sample
from autotf.data.timeline import MONDAY_TO_FRIDAY, MONTH_END, Timeline
from autotf.estimation.design import SHOCKS, Problem, first_usable
from autotf.estimation.fitted import FittedModel, InputModel, InputSeries, Rival
from autotf.estimation.solution import evaluate
from autotf.estimation.terms.almanac import lacking_dates, own_dates, parse_almanac, shared_almanac_json
from autotf.forecasting.rivals import KINDS
from autotf.forecasting.sums import Subject, Sum
from autotf.identification.inputs.own_models import history, input_models
from autotf.identification.validation import check_enough_data, checked_model
from autotf.legacy.models import current_model
from autotf.legacy.pickles import format_1_fit
from autotf.model import limits
from autotf.model.calendar import Almanac, Calendar, checked_calendar
from autotf.model.choices import AGGREGATION_RULES
from autotf.model.errors import InputError
from autotf.model.files import document_text, encoded, parse_document, reading
from autotf.model.limits import whole
from autotf.model.options import Options
from autotf.model.specification import Model, Noise, Outlier
from autotf.model.stored import Json, as_json, from_json, parse_evidence, values_json
from autotf.model.version import __version__

# The fields of a fit that have code of their own below. Every other field is written under its name and read by its
# annotation, so a new one needs nothing here; a file that lacks it gets its default.
_BY_HAND = {"sample", "model", "options", "rivals", "input_models", "provisional", "evidence"}
_ANNOTATIONS = get_type_hints(FittedModel)
_PLAIN_FIELDS = [field.name for field in fields(FittedModel) if field.name not in _BY_HAND]


def load_fitted(path: str | os.PathLike[str]) -> Subject:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a saved model.") from None
    return _parse_saved(data, path)


def saved_text(subject: Subject) -> str:
    """The model file of a fit. That of an aggregate holds its parts' files."""
    if not isinstance(subject, Sum):
        return fit_text(subject)
    parts = [fit_text(part.amended()) for part in subject.parts.values()]
    direct = subject.direct and fit_text(subject.direct)
    return document_text("model", {"autotf": __version__, "series": subject.name, "parts": parts, "direct": direct})


def _parse_saved(data: bytes, label: object) -> Subject:
    content = parse_document(data, "model", label)
    if "parts" not in content:
        return _parse_fit(content, label, verified=False)
    with reading(label):
        first, *others = (parse_fit(encoded(text), label).amended() for text in content["parts"])
        direct = parse_fit(encoded(content["direct"]), label) if content["direct"] else None
        return Sum.of(str(content["series"]), {part.name: part for part in (first, *others)}, direct)


def fit_text(fit: FittedModel) -> str:
    """The model file of a fit."""
    content = {
        "autotf": __version__,
        "series": fit.name,
        "model": as_json(fit.model),
        **{name: as_json(getattr(fit, name)) for name in _PLAIN_FIELDS},
        "rivals": [as_json(rival._asdict()) for rival in fit.rivals],
        "options": vars(fit.options),
        "provisional": [str(outlier) for outlier in fit.provisional],
        "evidence": as_json(fit.evidence),
        "input_models": [as_json(series._asdict() | own._asdict()) for series, own in input_models(fit).items()],
        "almanac": shared_almanac_json(model.calendar for model in fit.models),
    }
    return document_text("model", content | sample_json(fit.sample))


def parse_fit(data: bytes, label: object, verified: bool = False) -> FittedModel:
    """The fit in a model file of any format.

    Parameters
    ----------
    data
        The file's content.
    label
        What to call the file in an error.
    verified
        Whether its checksum has shown that it is as autotf wrote it, which saves evaluating it.
    """
    return _parse_fit(parse_document(data, "model", label), label, verified)


def stored_sample(data: bytes, label: object) -> Sample:
    """Only the data in a model file of any format."""
    content = parse_document(data, "model", label)
    with reading(label):
        return parse_sample(current_model(content))


def _parse_fit(content: Json, label: object, verified: bool) -> FittedModel:
    with reading(label):
        content = current_model(content)
        sample, almanac = parse_sample(content), None
        if content["almanac"]:
            almanac = parse_almanac(content["almanac"], own_dates(content["options"]))
        model = _parse_model(content["model"], sample, almanac)
        options = Options(**content["options"])
        fit = FittedModel(
            sample=sample,
            model=model,
            options=options,
            rivals=tuple(_parse_rival(entry, sample, almanac) for entry in content["rivals"]),
            input_models=dict(_parse_input_model(own, sample, options, verified) for own in content["input_models"]),
            provisional=tuple(outlier for outlier in model.outliers if str(outlier) in content["provisional"]),
            evidence={name: parse_evidence(entry) for name, entry in content["evidence"].items()},
            **{name: from_json(content[name], _ANNOTATIONS[name]) for name in _PLAIN_FIELDS if name in content},
        )
        if not verified:
            _check_coefficients(fit)
    return fit


def unpickled(state: str | Json) -> Subject:
    """The fit in a pickle, which holds its model file."""
    text = state if isinstance(state, str) else format_1_fit(state)
    return _parse_saved(text.encode("utf-8", "surrogatepass"), "The pickled fit")


def _check_coefficients(fit: FittedModel) -> None:
    """Evaluating the fit now turns any mismatch between its parts into an error about the file."""
    given = [*fit.coefficients.values(), *(value for rival in fit.rivals for value in rival.coefficients.values())]
    if not all(map(math.isfinite, given)) or not all(math.isfinite(solution.rss) for solution in fit.solutions):
        raise ValueError("its coefficients do not fit its data")
    if not all(weight > 0 for weight in fit.weights):
        raise ValueError("the weights of its rivals are not shares of one")
    if extra := fit.coefficients.keys() - fit.solution.coefficients.keys():
        raise ValueError(f"its model has no place for the coefficient {min(extra)!r}")


# Models


def _parse_model(entry: Json, sample: Sample, almanac: Almanac | None = None) -> Model:
    timeline, length = sample.timeline, len(sample.y)
    outliers = tuple(Outlier(outlier["kind"], timeline.own_date(outlier["date"])) for outlier in entry["outliers"])
    for outlier in outliers:
        whole("an outlier's place", timeline.position(outlier.date), 0, length)
    parts: Json = {
        "noise": Noise(**entry["noise"]),
        "log_inputs": tuple(entry["log_inputs"]),
        "outliers": outliers,
        "calendar": _parse_calendar(entry["calendar"], timeline, almanac),
        "regressors": tuple(entry["regressors"]),
    }
    model = checked_model(Model(**entry | parts))
    for name in model.regressors:
        require_regressor(sample, name, length)
    for name in model.transfer:
        series = sample.inputs[name]
        if np.isnan(series.window(series.start, length)).any():
            raise ValueError(f"its input {name!r} lacks values")
    # The kernels trust their callers to leave them some observations.
    if SHOCKS in model.priors:
        whole("the first usable date", first_usable(sample, model.transfer), 0, length - 1)
    elif model.transfer:
        check_enough_data(sample, Model(Noise(d=model.noise.d), transfer=model.transfer))
    if length <= model.noise.lost:
        raise ValueError("its series is too short for its model")
    return model


def _parse_calendar(entry: Json, timeline: Timeline, almanac: Almanac | None) -> Calendar:
    calendar = checked_calendar(Calendar(**entry, almanac=almanac))
    if needed := lacking_dates(calendar, timeline):
        raise ValueError(f"its model has calendar effects but its series has no {needed} dates")
    for name in calendar.lists:
        if not almanac or name not in almanac.dates:
            raise ValueError(f"it lacks the dates of {name!r}")
    return calendar


def _parse_rival(entry: Json, sample: Sample, almanac: Almanac | None) -> Rival:
    if entry["kind"] not in KINDS:
        raise ValueError(f"it has a rival of the unknown kind {entry['kind']!r}")
    model = _parse_model(entry["model"], sample, almanac)
    coefficients = from_json(entry["coefficients"], dict[str, float])
    return Rival(model, coefficients, float(entry["weight"]), entry["kind"], str(entry["subject"]))


def _parse_input_model(entry: Json, sample: Sample, options: Options, verified: bool) -> tuple[InputSeries, InputModel]:
    series = InputSeries(entry["name"], entry["faster"])
    past = history(sample, series, whole=not options.averaging)
    if past is None:
        raise ValueError(f"its input {series.name!r} has a model but no values")
    model, coefficients = _parse_model(entry["model"], past), from_json(entry["coefficients"], dict[str, float])
    if not verified and not math.isfinite(evaluate(Problem(past), model, coefficients).rss):
        raise ValueError(f"the coefficients of its input {series.name!r} do not fit its data")
    return series, InputModel(model, coefficients)


# Data


def sample_json(sample: Sample) -> Json:
    """A series with its dates, inputs and regressors, under the keys that they have in a model file."""
    return {
        "series": sample.name,
        "dates": _timeline_json(sample.timeline),
        "y": values_json(sample.as_given().y),
        "held_out": list(sample.held_out),
        "closed": as_json(sample.closed),
        "inputs": {name: _series_json(series) for name, series in sample.inputs.items()},
        "regressors": {name: _series_json(series) for name, series in sample.regressors.items()},
    }


def parse_sample(content: Json) -> Sample:
    timeline, y = _parse_timeline(content["dates"]), _parse_values(content["y"])
    if not isinstance(content["series"], str) or np.isnan(y[[0, -1]]).any():
        raise ValueError("its series lacks a name, a first value or a last value")
    inputs = {name: _parse_series(entry) for name, entry in content["inputs"].items()}
    regressors = {name: _parse_series(entry) for name, entry in content["regressors"].items()}
    places = [whole("a held value's place", timeline.position(date), 0, len(y) - 1) for date in content["held_out"]]
    held_out = dict(zip(content["held_out"], y[places].tolist(), strict=True))
    y[places] = np.nan
    closed = from_json(content["closed"], Closed | None)
    if closed and set(closed.marks) - {"0", "1"}:
        raise ValueError("its closed dates are not marked by 0 and 1")
    return Sample(content["series"], timeline, y, inputs, regressors, held_out, closed)


def _series_json(series: PlacedSeries) -> Json:
    entry = {"start": as_json(series.start), "filled": as_json(series.filled), "values": values_json(series.values)}
    if series.slips:
        entry["slips"] = as_json(series.slips)
    if series.faster:
        timeline, values, rule = series.faster
        entry["faster"] = {"aggregate": rule, "dates": _timeline_json(timeline), "values": values_json(values)}
    return entry


def _parse_series(entry: Json) -> PlacedSeries:
    start = whole("start", entry["start"], -2 * limits.MAX_LENGTH, limits.MAX_LENGTH)
    values = _parse_values(entry["values"])
    filled = tuple(whole("filled", place, start, start + len(values) - 1) for place in entry["filled"])
    slips = from_json(entry.get("slips", ()), tuple[tuple[int, float], ...])
    if any(place not in filled for place, _ in slips):
        raise ValueError("a value that was set aside has no estimate in its place")
    faster = None
    if source := entry.get("faster"):
        if source["aggregate"] not in AGGREGATION_RULES:
            raise ValueError(f"an input is aggregated by the unknown rule {source['aggregate']!r}")
        faster = Faster(_parse_timeline(source["dates"]), _parse_values(source["values"]), source["aggregate"])
    return PlacedSeries(start, values, filled, faster, slips)


def _parse_values(values: list[float | None]) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or len(array) > 2 * limits.MAX_LENGTH or np.isinf(array).any():
        raise ValueError("a series is not a list of numbers")
    return array


_LARGEST_ORDINAL = 2**63 - 1
# Each with its default and its range. They are written only where they differ from the default.
_LISTS = {"weekdays": (MONDAY_TO_FRIDAY, 0, 6), "times": ((), 0, 86_399), "month_days": ((), 1, MONTH_END)}


def _timeline_json(timeline: Timeline) -> Json:
    entry: Json = {
        "first": timeline.text(0),
        "unit": timeline.unit,
        "ordinal": timeline.origin,
        "step": timeline.step,
        "period": timeline.period,
        "timestamp": timeline.stamp,
        "zone": timeline.zone,
    }
    for name, (default, _, _) in _LISTS.items():
        if getattr(timeline, name) != default:
            entry[name] = getattr(timeline, name)
    if timeline.month_offset:
        entry["month_offset"] = timeline.month_offset
    return entry


def _parse_timeline(entry: Json) -> Timeline:
    lists: Json = {
        name: tuple(sorted({whole(name, value, low, high) for value in entry.get(name, default)}))
        for name, (default, low, high) in _LISTS.items()
    }
    timeline = Timeline(
        entry["unit"],
        whole("ordinal", entry["ordinal"], -_LARGEST_ORDINAL, _LARGEST_ORDINAL),
        whole("step", entry["step"], 1, _LARGEST_ORDINAL),
        whole("period", entry["period"], 1, limits.MAX_PERIOD),
        None if entry["timestamp"] is None else tuple(entry["timestamp"]),
        entry["zone"],
        month_offset=whole("month_offset", entry.get("month_offset", 0), -2, 2),
        **lists,
    )
    if "first" in entry and entry["first"] != timeline.text(0):
        raise ValueError(f"its first date is given both as {entry['first']} and as {timeline.text(0)}")
    return timeline
