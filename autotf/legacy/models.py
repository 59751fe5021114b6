"""A model file of an earlier format, brought to the present one a format at a time."""

import math
from dataclasses import replace
from functools import cache

import pandas as pd

from autotf.estimation.terms.almanac import almanac_from, almanac_json
from autotf.legacy.sentences import decision_facts, notice_entry, rival_facts
from autotf.model.calendar import DAY_COUNT_LISTS, FORMER_WEEKEND, SATURDAY, SUNDAY, WEEKEND_WORKDAY
from autotf.model.stored import Json


def current_model(content: Json) -> Json:
    """The content of a model file of any format, as the present format has it."""
    for step in (_from_format_1, _from_format_2, _from_format_3)[content["format"] - 1 :]:
        content = step(content)
    return content


def _from_format_1(content: Json) -> Json:
    """Format 1 forecasts by its one model, stores no holidays, and lists the provisional outliers in a decision."""
    listed = [entry["choice"] for entry in content["decisions"] if entry["topic"] == "provisional outliers"]
    place = content["model"]["calendar"]["holidays"]
    dates = content["dates"]
    almanac = None
    if place and content["model"]["calendar"]["days"]:  # then the dates are months or quarters
        first_day = pd.Period(ordinal=dates["ordinal"], freq=dates["unit"]).asfreq("D", "start")
        almanac = _almanac_of_format_1(place, first_day.year)
    return content | {
        "rivals": [],
        "options": content["options"] | {"averaging": False},
        "provisional": "".join(listed).split(", "),
        "notes": [],
        "almanac": almanac,
    }


@cache
def _almanac_of_format_1(place: str, first_year: int) -> Json:
    """The days that its coefficients were estimated on: every place rests on Saturday and Sunday, and on holidays."""
    almanac = almanac_from(first_year, place, {})
    dates = {**almanac.dates, WEEKEND_WORKDAY: (), FORMER_WEEKEND: ()}
    return almanac_json(replace(almanac, dates=dates, weekend=(SATURDAY, SUNDAY)), DAY_COUNT_LISTS)


def _from_format_2(content: Json) -> Json:
    """Format 2 has sentences without codes and figures."""
    return content | {
        "held_out": [],
        "rivals": [entry | rival_facts(entry["reason"]) for entry in content["rivals"]],
        "warnings": [notice_entry(entry["text"], entry["kind"]) for entry in content["warnings"]],
        "notes": [notice_entry(entry["text"], entry["kind"]) for entry in content["notes"]],
        "decisions": [entry | decision_facts(entry["topic"], entry["reason"]) for entry in content["decisions"]],
    }


def _from_format_3(content: Json) -> Json:
    """Format 3 keeps a fit's state only in its warnings and decisions, and leaves out some keys that are empty."""
    decisions = {entry["subject"]: entry for entry in content["decisions"]}
    borrowed = decisions.get("borrowed", {}).get("figures")
    state = {
        "suspects": suspects_in(content["warnings"]),
        "borrowed": borrowed and {"shares": borrowed["shares"], "pool_size": borrowed["count"]},
        "origin": _origin(decisions.get("model"), content["warnings"]),
        "shifts_recur": any(entry["code"] == "outliers_recur" for entry in content["decisions"]),
    }
    return {"input_models": [], "closed": None, "almanac": None} | content | state


def suspects_in(warnings: list[Json]) -> list[Json]:
    """The fields of a `Suspect` for each warning that states one."""
    suspects = []
    for warning in warnings:
        if warning["code"] in ("value_suspect", "value_held_out"):
            figures = warning["figures"]
            suspect = {name: figures.get(name) for name in ("date", "observed", "forecast", "previous", "since")}
            departure = figures["observed"] - figures["forecast"]
            suspect["error"] = figures.get("error") or math.copysign(math.inf, departure)
            suspects.append(suspect | {"held_out": warning["code"] == "value_held_out", "age": figures.get("age", 0)})
    return suspects


def _origin(decision: Json | None, warnings: list[Json]) -> str:
    """Only a model that was not searched has a decision on the model as a whole."""
    if decision:
        return {"pinned": "user", "model_exact": "exact"}.get(decision["code"], "naive")
    fell_back = any(warning["code"] in ("pmdarima_fallback", "pmdarima_failed") for warning in warnings)
    return "fallback" if fell_back else "search"
