"""A model file of an earlier format, brought to the present one a format at a time."""

from typing import Any

from autotf.legacy.sentences import decision_facts, notice_entry, rival_facts

Json = dict[str, Any]


def current_model(content: Json) -> Json:
    """The content as the present format has it. Its "format" stays, since that fixes the rules of its calendar."""
    for step in (_from_format_1, _from_format_2, _from_format_3)[content["format"] - 1 :]:
        content = step(content)
    return content


def _from_format_1(content: Json) -> Json:
    """Format 1 forecasts by its one model, and lists the provisional outliers only in the text of a decision."""
    content = content | {"rivals": [], "options": content["options"] | {"averaging": False}}
    listed = [entry["choice"] for entry in content["decisions"] if entry["topic"] == "provisional outliers"]
    return content | {"provisional": "".join(listed).split(", "), "notes": [], "probabilities": {}}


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
    """Format 3 leaves out what a fit has none of."""
    return {"input_models": [], "closed": None} | content
