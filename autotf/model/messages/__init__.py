"""The words for each code of a warning, a note or a decision. Each module has the sentences of one subject."""

from collections.abc import Mapping
from typing import Any

from autotf.model.messages import calendar, forecasts, inputs, noise, production, updates, x13
from autotf.model.messages.catalogue import NOTICE_KINDS, WORDINGS, NoticeKind

__all__ = ["NOTICE_KINDS", "REASONS", "WORDINGS", "NoticeKind", "forecasts", "sentence", "x13"]

REASONS = noise.REASONS | calendar.REASONS | inputs.REASONS | updates.REASONS | production.REASONS


def sentence(code: str, figures: Mapping[str, Any]) -> str:
    """The words for a code, with its figures in them."""
    return REASONS[code] if code in REASONS else WORDINGS[code](figures)
