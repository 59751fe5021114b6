"""A fit as readable JSON. `docs/formats.md` describes the format, which every later version must read."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import asdict
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from autotf.data.alignment import require_regressor
from autotf.data.closed import Closed
from autotf.data.sample import Faster, Floats, PlacedSeries, Sample
from autotf.data.timeline import MONDAY_TO_FRIDAY, MONTH_END, Timeline
from autotf.estimation.design import Problem
from autotf.estimation.fitted import FittedModel, InputModel, InputSeries, Rival
from autotf.estimation.solution import evaluate
from autotf.estimation.terms.almanac import LAST_YEAR, days_from_text, lacking_dates, own_dates, renewed
from autotf.forecasting.rivals import KINDS
from autotf.identification.checks import check_fits, checked_model
from autotf.identification.inputs.own_models import history, input_models
from autotf.legacy.models import current_model
from autotf.model import limits
from autotf.model.calendar import Almanac, Calendar, checked_calendar
from autotf.model.choices import AGGREGATION_RULES
from autotf.model.errors import InputError
from autotf.model.files import document_text, parse_document, reading
from autotf.model.limits import whole
from autotf.model.options import Options
from autotf.model.record import Decision, Evidence, Measure, Notice, NoticeKind
from autotf.model.specification import Model, Noise, Outlier, model_as_dict
from autotf.model.version import __version__

# The dates in a model file: the series' own, and those of its holidays and feasts.


_LARGEST_ORDINAL = 2**63 - 1
# Each with its default and its range. They are written only where they differ from the default.
_LISTS = {"weekdays": (MONDAY_TO_FRIDAY, 0, 6), "times": ((), 0, 86_399), "month_days": ((), 1, MONTH_END)}


def timeline_json(timeline: Timeline) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "first": timeline.text(0),
        "unit": timeline.unit,
        "ordinal": timeline.origin,
        "step": timeline.step,
        "period": timeline.period,
        "timestamp": timeline.stamp,
        "zone": timeline.zone,
    }
    entry |= {name: values for name, (usual, *_) in _LISTS.items() if (values := getattr(timeline, name)) != usual}
    return entry | ({"month_offset": timeline.month_offset} if timeline.month_offset else {})


def parse_timeline(entry: dict[str, Any]) -> Timeline:
    lists: dict[str, Any] = {
        name: tuple(sorted({whole(name, value, low, high) for value in entry.get(name, usual)}))
        for name, (usual, low, high) in _LISTS.items()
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
    if timeline.text(0) != entry["first"]:
        raise ValueError(f"its first date is given both as {entry['first']} and as {timeline.text(0)}")
    return timeline


def almanac_json(calendars: Iterable[Calendar]) -> dict[str, Any] | None:
    """The lists that these calendars use, from the almanac that they share."""
    dated = [calendar for calendar in calendars if calendar.almanac]
    names = tuple(dict.fromkeys(name for calendar in dated for name in calendar.lists))
    return _almanac_json(dated[0].almanac, names) if dated else None


@lru_cache(maxsize=32)
def _almanac_json(almanac: Almanac, names: tuple[str, ...]) -> dict[str, Any]:
    def by_year(days: tuple[int, ...]) -> dict[str, str]:
        dates = np.array(days, "datetime64[D]").astype(str).tolist()
        return {year: " ".join(date[5:] for date in group) for year, group in groupby(dates, lambda date: date[:4])}

    return {
        "source": almanac.source,
        "rules": almanac.rules,
        "weekend": almanac.weekend,
        "first_year": almanac.first_year,
        "unknown_years": sorted(set(range(almanac.first_year, LAST_YEAR + 1)) - set(almanac.known)),
        "feasts": almanac.feasts,
        "dates": {name: by_year(almanac.dates[name]) for name in names},
    }


def parse_calendar(entry: dict[str, Any], timeline: Timeline, document: dict[str, Any] | None) -> Calendar:
    """A model's calendar, with the dates in its ``document``. Format 1 has none, and gets today's by its own rules."""
    calendar = checked_calendar(Calendar(**entry))
    if misfit := lacking_dates(calendar, timeline):
        raise ValueError(f"its model has calendar effects but its series has no {misfit} dates")
    if document and document["format"] == 1:
        return renewed(calendar, timeline, rules=1)
    almanac = None
    if document and document.get("almanac"):
        almanac = _parse_almanac(json.dumps([document["almanac"], own_dates(document["options"])]))
    calendar = calendar._replace(almanac=almanac)
    if lacking := [name for name in calendar.lists if not almanac or name not in almanac.dates]:
        raise ValueError(f"it lacks the dates of {lacking[0]!r}")
    return calendar


@lru_cache(maxsize=32)  # the models of a batch then share one almanac, and the regressors worked out from it
def _parse_almanac(text: str) -> Almanac:
    entry, own = json.loads(text)
    first_year = whole("first_year", entry["first_year"], 1, LAST_YEAR)
    dates = {
        name: tuple(sorted(days_from_text((f"{year}-{day}" for year in years for day in years[year].split()), ())))
        for name, years in entry["dates"].items()
    }
    known = tuple(sorted(set(range(first_year, LAST_YEAR + 1)) - set(entry["unknown_years"])))
    weekend, rules = (
        tuple(whole("weekend", day, 0, 6) for day in entry["weekend"]),
        whole("rules", entry["rules"], 1, 2),
    )
    return Almanac(str(entry["source"]), first_year, known, dates, tuple(entry["feasts"]), weekend, rules, own)


# A fit as readable JSON. `docs/formats.md` describes the format, which every later version must read.


Json = dict[str, Any]


def load_fitted(path: str | os.PathLike[str]) -> FittedModel:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a saved model.") from None
    return parse_fit(data, path)


def fit_text(fit: FittedModel) -> str:
    sample = fit.sample
    content = {
        "autotf": __version__,
        "series": sample.name,
        "model": model_as_dict(fit.model),
        "coefficients": {name: float(value) for name, value in fit.coefficients.items()},
        "rivals": [_rival_json(rival) for rival in fit.rivals],
        "options": vars(fit.options),
        "warnings": [notice_json(notice) for notice in fit.warnings],
        "notes": [notice_json(notice) for notice in fit.notes],
        "decisions": [_decision_json(decision) for decision in fit.decisions],
        "probabilities": {name: float(value) for name, value in fit.probabilities.items()},
        "provisional": [str(outlier) for outlier in fit.provisional],
        "evidence": {name: _evidence_json(evidence) for name, evidence in fit.evidence.items()},
        "input_models": [
            series._asdict() | {"model": model_as_dict(own.model), "coefficients": dict(own.coefficients)}
            for series, own in input_models(fit).items()
        ],
        "dates": timeline_json(sample.timeline),
        "almanac": almanac_json(model.calendar for model in fit.models),
        "y": _numbers(sample.as_given().y),
        "held_out": list(sample.held_out),
        "closed": sample.closed and asdict(sample.closed),
        "inputs": {name: _series_json(series) for name, series in sample.inputs.items()},
        "regressors": {name: _series_json(series) for name, series in sample.regressors.items()},
    }
    return document_text("model", content)


def parse_fit(data: bytes, label: object, verified: bool = False) -> FittedModel:
    """The fit in a document; ``label`` names the document in errors. One ``verified`` by its checksum is trusted."""
    content = parse_document(data, "model", label)
    with reading(label):
        content = current_model(content)
        sample = _sample(content)
        model = _model(content["model"], sample, content)
        fit = FittedModel(
            sample,
            model,
            {name: float(value) for name, value in content["coefficients"].items()},
            Options(**content["options"]),
            tuple(parse_notice(entry) for entry in content["warnings"]),
            tuple(_decision(entry) for entry in content["decisions"]),
            {name: _evidence(entry) for name, entry in content["evidence"].items()},
            tuple(outlier for outlier in model.outliers if str(outlier) in content["provisional"]),
            tuple(parse_notice(entry) for entry in content["notes"]),
            probabilities={name: float(value) for name, value in content["probabilities"].items()},
            input_models=dict(_input_model(entry, sample) for entry in content.get("input_models", ())),
            rivals=tuple(_rival(entry, sample, content) for entry in content["rivals"]),
        )
        if verified:
            return fit
        # Evaluating it now turns any mismatch between its parts into an error about the file.
        given = [*fit.coefficients.values(), *(v for rival in fit.rivals for v in rival.coefficients.values())]
        if not all(map(math.isfinite, given)) or not all(math.isfinite(found.rss) for found in fit.solutions):
            raise ValueError("its coefficients do not fit its data")
        if not all(weight > 0 for weight in fit.weights):
            raise ValueError("the weights of its rivals are not shares of one")
        if extra := fit.coefficients.keys() - fit.solution.coefficients.keys():
            raise ValueError(f"its model has no place for the coefficient {min(extra)!r}")
    return fit


def unpickled(state: str | Json) -> FittedModel:
    """A pickle holds a model file; one from the time of format 1 holds the fit's fields, which are written as one."""
    if isinstance(state, dict):
        fit = FittedModel(**{name.lstrip("_"): value for name, value in state.items()})
        state = json.dumps(json.loads(fit_text(fit)) | {"format": 1})
    return parse_fit(state.encode("utf-8", "surrogatepass"), "The pickled fit")


def number_json(value: float | None) -> float | str | None:
    """JSON has no NaN or infinity, so they are written as text, which `float` reads back."""
    if value is None:
        return None
    return float(value) if math.isfinite(value) else str(float(value))


def _optional(value: float | str | None) -> float | None:
    return None if value is None else float(value)


def _numbers(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]


def _array(values: list[float | None]) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or len(array) > 2 * limits.MAX_LENGTH or np.isinf(array).any():
        raise ValueError("a series is not a list of numbers")
    return array


def _series_json(series: PlacedSeries) -> Json:
    entry = {"start": int(series.start), "filled": list(map(int, series.filled)), "values": _numbers(series.values)}
    if series.slips:
        entry["slips"] = [[int(t), value] for t, value in series.slips]
    if not (faster := series.faster):
        return entry
    source = {"aggregate": faster.how, "dates": timeline_json(faster.timeline), "values": _numbers(faster.values)}
    return entry | {"faster": source}


def _series(entry: Json) -> PlacedSeries:
    start, values = whole("start", entry["start"], -2 * limits.MAX_LENGTH, limits.MAX_LENGTH), _array(entry["values"])
    filled = tuple(whole("filled", t, start, start + len(values) - 1) for t in entry["filled"])
    slips = tuple((filled[filled.index(t)], float(value)) for t, value in entry.get("slips", ()))
    if not (source := entry.get("faster")):
        return PlacedSeries(start, values, filled, slips=slips)
    how = AGGREGATION_RULES[AGGREGATION_RULES.index(source["aggregate"])]
    faster = Faster(parse_timeline(source["dates"]), _array(source["values"]), how)
    return PlacedSeries(start, values, filled, faster, slips)


def _input_model(entry: Json, sample: Sample) -> tuple[InputSeries, InputModel]:
    series = InputSeries(entry["name"], entry["faster"])
    if (past := history(sample, series)) is None:
        raise ValueError(f"its input {series.name!r} has a model but no values")
    model, coefficients = _model(entry["model"], past), {name: float(v) for name, v in entry["coefficients"].items()}
    if not math.isfinite(evaluate(Problem(past), model, coefficients).rss):
        raise ValueError(f"the coefficients of its input {series.name!r} do not fit its data")
    return series, InputModel(model, coefficients)


def _sample(content: Json) -> Sample:
    timeline, y = parse_timeline(content["dates"]), _array(content["y"])
    if not isinstance(content["series"], str) or np.isnan(y[[0, -1]]).any():
        raise ValueError("its series lacks a name, a first value or a last value")
    inputs, regressors = ({name: _series(t) for name, t in content[key].items()} for key in ("inputs", "regressors"))
    places = [whole("a held value's place", timeline.position(date), 0, len(y) - 1) for date in content["held_out"]]
    held_out = dict(zip(content["held_out"], y[places].tolist(), strict=True))
    y[places] = np.nan
    return Sample(content["series"], timeline, y, inputs, regressors, held_out, _closed(content.get("closed")))


def _closed(entry: Json | None) -> Closed | None:
    if not entry:
        return None
    if set(entry["marks"]) - {"0", "1"}:
        raise ValueError("its closed dates are not marked by 0 and 1")
    flags = tuple((str(name), float(value)) for name, value in entry["flags"])
    return Closed(int(entry["origin"]), "".join(entry["marks"]), flags, bool(entry["decisive"]))


def _model(entry: Json, sample: Sample, document: Json | None = None) -> Model:
    timeline = sample.timeline
    outliers = tuple(Outlier(o["kind"], timeline.own_date(o["date"])) for o in entry["outliers"])
    for outlier in outliers:
        whole("an outlier's place", timeline.position(outlier.date), 0, len(sample.y))
    model = checked_model(
        Model(
            Noise(**entry["noise"]),
            entry["log"],
            entry["mean"],
            entry["transfer"],
            tuple(entry["log_inputs"]),
            outliers,
            parse_calendar(entry["calendar"], timeline, document),
            tuple(entry["regressors"]),
            shapes=entry.get("shapes", {}),  # format 1 has none
            priors=entry.get("priors", {}),  # nor has format 2
        )
    )
    for name in model.regressors:
        require_regressor(sample, name, len(sample.y))
    for name in model.transfer:
        if np.isnan(sample.inputs[name].window(sample.inputs[name].start, len(sample.y))).any():
            raise ValueError(f"its input {name!r} lacks values")
    if model.transfer:  # the kernels trust their callers to leave them some observations
        check_fits(sample, Model(Noise(d=model.noise.d), transfer=model.transfer))
    if len(sample.y) <= model.noise.lost:
        raise ValueError("its series is too short for its model")
    return model


def _rival_json(rival: Rival) -> Json:
    coefficients = {name: float(value) for name, value in rival.coefficients.items()}
    return rival._asdict() | {"model": model_as_dict(rival.model), "coefficients": coefficients}


def _rival(entry: Json, sample: Sample, document: Json) -> Rival:
    coefficients = {name: float(value) for name, value in entry["coefficients"].items()}
    if entry["kind"] not in KINDS:
        raise ValueError(f"it has a rival of the unknown kind {entry['kind']!r}")
    model = _model(entry["model"], sample, document)
    return Rival(model, coefficients, float(entry["weight"]), entry["kind"], str(entry["subject"]))


def notice_json(notice: Notice) -> Json:
    return {"kind": notice.kind, "code": notice.code, "figures": notice.figures, "text": str(notice)}


def parse_notice(entry: Json) -> Notice:
    """It keeps the words that it was stored with, so its code need not be known to this version."""
    kind: NoticeKind = entry["kind"] if entry["kind"] in get_args(NoticeKind) else "model"
    return Notice(entry["text"], kind, str(entry["code"]), dict(entry["figures"]))


def _decision_json(decision: Decision) -> Json:
    return {
        "topic": decision.topic,
        "choice": decision.choice,
        "reason": decision.reason,
        "statistic": number_json(decision.statistic),
        "threshold": number_json(decision.threshold),
        "runners_up": [[choice, number_json(score)] for choice, score in decision.runners_up],
        "measure": decision.measure,
        "subject": decision.subject,
        "code": decision.code,
        "figures": decision.figures,
        "carried": decision.carried,
        "decided_on": decision.decided_on,
    }


def _decision(entry: Json) -> Decision:
    return Decision(
        str(entry["topic"]),
        str(entry["choice"]),
        str(entry["reason"]),
        _optional(entry["statistic"]),
        _optional(entry["threshold"]),
        tuple((str(choice), float(score)) for choice, score in entry["runners_up"]),
        entry["measure"] if entry.get("measure") in get_args(Measure) else "",  # format 1 has none
        str(entry["subject"]),
        str(entry["code"]),
        dict(entry["figures"]),
        bool(entry["carried"]),
        entry["decided_on"] and str(entry["decided_on"]),
    )


def _evidence_json(evidence: Evidence) -> Json:
    table = evidence.table
    return {
        "title": evidence.title,
        "pattern": evidence.pattern,
        "rows": {"names": list(table.index.names), "labels": table.index.tolist()},
        "columns": {"names": list(table.columns.names), "labels": table.columns.tolist()},
        "values": [list(map(number_json, row)) for row in table.to_numpy(float).tolist()],
        "significant": evidence.significant.to_numpy(bool).tolist(),
    }


def _evidence(entry: Json) -> Evidence:
    def axis(names: list[Any], labels: list[Any]) -> pd.Index:
        if len(names) > 1:
            return pd.MultiIndex.from_tuples(map(tuple, labels), names=names)
        return pd.Index(labels, name=names[0])

    rows, columns = axis(**entry["rows"]), axis(**entry["columns"])
    table, significant = (
        pd.DataFrame(np.array(entry[key], dtype).reshape(len(rows), len(columns)), rows, columns)
        for key, dtype in (("values", float), ("significant", bool))
    )
    return Evidence(entry["title"], table, significant, entry["pattern"])
