"""From a model's description to its terms."""

from autotf.spec.model import Model
from autotf.terms.calendar import CalendarEffects
from autotf.terms.cycles import CycleEffect
from autotf.terms.feasts import FeastEffects
from autotf.terms.outliers import OUTLIER_KINDS
from autotf.terms.term import Term


def calendar_terms(model: Model) -> list[Term]:
    calendar = model.calendar
    terms: list[Term] = [CalendarEffects(calendar)] if calendar.days or calendar.leap_year or calendar.easter else []
    terms += map(CycleEffect, calendar.cycles)
    return [*terms, FeastEffects(calendar)] if calendar.feasts else terms


def outlier_terms(model: Model) -> list[Term]:
    return [OUTLIER_KINDS[outlier.kind](outlier) for outlier in model.outliers]
