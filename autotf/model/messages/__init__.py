"""The sentence for each code. `spec.record` asks for it as a fact is recorded, so this folder imports no other layer.

A catalogue has ``NOTICES``, each code with its kind and template, and ``PHRASES``, each code with its template: the
reasons of decisions, and the parts that a notice chooses between. `templates.py` describes the fields of a template.
"""

from collections.abc import Mapping
from typing import Any

from autotf.model.messages import (
    adjustment,
    answers,
    closures,
    forecasts,
    importing,
    inputs,
    noise,
    panels,
    production,
    topics,
    updates,
)
from autotf.model.messages.measures import score_text, statistic_text
from autotf.model.messages.templates import filled

__all__ = ["NOTICES", "PHRASES", "TOPICS", "score_text", "sentence", "statistic_text"]

CATALOGUES = (noise, inputs, forecasts, updates, production, adjustment, importing, answers, panels, closures)

TOPICS = topics.TOPICS | panels.TOPICS
NOTICES: dict[str, tuple[str, str]] = {code: entry for file in CATALOGUES for code, entry in file.NOTICES.items()}
PHRASES: dict[str, str] = {code: entry for file in CATALOGUES for code, entry in file.PHRASES.items()}


def sentence(code: str, figures: Mapping[str, Any]) -> str:
    """The words for the code of a notice or of a phrase."""
    return filled(NOTICES[code][1] if code in NOTICES else PHRASES[code], figures, PHRASES)
