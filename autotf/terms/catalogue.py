"""From a model's description to its terms."""

from autotf.spec.calendar import Calendar
from autotf.spec.model import Model, Outlier
from autotf.terms.calendar import CalendarEffects
from autotf.terms.cycles import CycleEffect
from autotf.terms.feasts import FeastEffects
from autotf.terms.outliers import OUTLIER_KINDS
from autotf.terms.term import Term


def terms_of(part: Calendar | Outlier) -> list[Term]:
    if isinstance(part, Outlier):
        return [OUTLIER_KINDS[part.kind](part)]
    terms: list[Term] = [CalendarEffects(part)] if part.days or part.leap_year or part.easter else []
    terms += (CycleEffect(cycle, part) for cycle in part.cycles)
    return [*terms, FeastEffects(part)] if part.feasts else terms


def calendar_terms(model: Model) -> list[Term]:
    return terms_of(model.calendar)


def outlier_terms(model: Model) -> list[Term]:
    return [term for outlier in model.outliers for term in terms_of(outlier)]
