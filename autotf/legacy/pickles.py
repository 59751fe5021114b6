"""The state of an object that an earlier release pickled, turned into the stored form.

Such a pickle holds that release's internal objects. They arrive here as holders of their old fields, whatever class
bears their name today, so only their attributes are read and none of their methods is called.
"""

import json
from typing import Any

import numpy as np

from autotf.estimation.terms.almanac import shared_almanac_json
from autotf.legacy.sentences import decision_facts, notice_entry
from autotf.model.files import FORMAT
from autotf.model.record import Notice
from autotf.model.stored import Json, as_json, values_json

_RIVAL_FIELDS = ("model", "coefficients", "weight", "kind", "subject")


def notice_state(notice: Notice, old: Json) -> Json:
    """Formats 1 and 2 have no code and no figures."""
    facts = notice_entry(str(notice))
    return {"code": facts["code"], "figures": facts["figures"]} | old


def decision_state(_decision: object, old: Json) -> Json:
    """Formats 1 and 2 have only words, and format 1 has no measure."""
    return {"measure": ""} | decision_facts(old["topic"], old["reason"]) | old


def run_state(_run: object, old: Json) -> Json:
    """A run is a view of a vintage in its folder. Format 1 names its counts with an underscore."""
    fields = {name.lstrip("_"): value for name, value in old.items()}
    place = {"folder": str(old["_vintage"].folder), "vintage": old["_vintage"].number}
    return place | {name: fields[name] for name in ("reused", "repeated", "notes")}


def format_1_fit(old: Json) -> str:
    """The model file that format 1 had for a fit with these fields. Later pickles hold the file itself."""
    fields = {name.lstrip("_"): value for name, value in old.items()}
    return json.dumps(_model_file(fields) | {"format": 1})


def panel_state(_panel: object, old: Json) -> Json:
    """Only format 3 has panels."""
    table, plan, fits, schema = old["_table"], old["_plan"], old["_fits"], old["_schema"]
    return {
        "format": FORMAT,
        "labels": table.ids,
        "samples": {name: _sample(sample) for name, sample in table.samples.items()},
        "models": {name: _format_3_fit(fit) for name, fit in fits.models.items()},
        "failed": fits.failed,
        "aggregates": plan.sums,
        "groups": plan.groups,
        "options": vars(plan.options),
        "pool": plan.pool,
        "pools": [{"group": group, "grid": grid} | _pool(pool) for (group, grid), pool in fits.pools.items()],
        "n_jobs": plan.n_jobs,
        "progress": plan.progress,
        "polars": None if schema is None else {name: dtype for name, dtype in schema.items() if name == "ds"},
    }


def _model_file(fields: Json) -> Json:
    """The keys that every format has."""
    plain = {name: as_json(fields[name]) for name in ("model", "coefficients", "warnings", "decisions", "evidence")}
    return {"kind": "autotf model", "options": vars(fields["options"])} | plain | _sample(fields["sample"])


def _format_3_fit(fit: Any) -> str:
    rivals = [dict(zip(_RIVAL_FIELDS, rival, strict=False)) for rival in fit.rivals]
    input_models = [
        {"name": name, "faster": faster, "model": model, "coefficients": coefficients}
        for (name, faster), (model, coefficients) in fit.input_models.items()
    ]
    later_keys = {
        "format": 3,
        "notes": as_json(fit.notes),
        "probabilities": as_json(fit.probabilities),
        "provisional": [str(outlier) for outlier in fit.provisional],
        "rivals": as_json(rivals),
        "input_models": as_json(input_models),
        "almanac": shared_almanac_json([fit.model.calendar, *(rival["model"].calendar for rival in rivals)]),
    }
    return json.dumps(_model_file(vars(fit)) | later_keys)


def _sample(sample: Any) -> Json:
    """Neither a panel nor format 1 holds values out, since only an update does so."""
    closed = vars(sample).get("closed")
    return {
        "series": sample.name,
        "dates": _timeline(sample.timeline),
        "y": values_json(sample.y),
        "held_out": [],
        "closed": closed and {name: as_json(vars(closed)[name]) for name in ("origin", "marks", "flags", "decisive")},
        "inputs": {name: _series(vars(series)) for name, series in sample.inputs.items()},
        "regressors": {name: _series(vars(series)) for name, series in sample.regressors.items()},
    }


def _series(fields: Json) -> Json:
    entry: Json = {name: as_json(fields[name]) for name in ("start", "filled", "slips") if name in fields}
    if fields.get("faster"):
        timeline, values, rule = fields["faster"]
        entry["faster"] = {"aggregate": rule, "dates": _timeline(timeline), "values": values_json(values)}
    return entry | {"values": values_json(fields["values"])}


def _timeline(timeline: Any) -> Json:
    keys = {"unit": "unit", "origin": "ordinal", "step": "step", "period": "period", "stamp": "timestamp"}
    keys |= {name: name for name in ("zone", "weekdays", "times", "month_days", "month_offset")}
    return {keys[name]: as_json(value) for name, value in vars(timeline).items() if name in keys}


def _pool(pool: Any) -> Json:
    layout, (*by_term, variance) = pool.layout, pool.common
    names = [term for _, _, terms, _ in layout.blocks for term in terms]
    return {
        "lags": layout.lags,
        "log_inputs": layout.log_inputs,
        "regressors": layout.regressors,
        "calendar": layout.calendar.as_dict(),
        "terms": dict(zip(names, np.transpose(by_term).tolist(), strict=True)),
        "variance": float(variance),
        "count": pool.count,
    }
