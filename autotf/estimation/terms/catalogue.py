"""From a model's description to its terms."""

from autotf.estimation.terms.cycles import CycleEffect
from autotf.estimation.terms.day_counts import CalendarEffects
from autotf.estimation.terms.feasts import FeastEffects
from autotf.estimation.terms.outliers import OUTLIER_KINDS
from autotf.estimation.terms.term import Term
from autotf.model.calendar import Calendar
from autotf.model.specification import Model, Outlier


def terms_of(part: Calendar | Outlier) -> list[Term]:
    """The terms of a calendar, in the order of their coefficients; or the one term of an outlier."""
    if isinstance(part, Outlier):
        return [OUTLIER_KINDS[part.kind](part)]
    terms: list[Term] = [CalendarEffects(part)] if part.days or part.leap_year or part.easter else []
    terms += (CycleEffect(cycle, part) for cycle in part.cycles)
    return [*terms, FeastEffects(part)] if part.feasts else terms


def calendar_terms(model: Model) -> list[Term]:
    return terms_of(model.calendar)


def outlier_terms(model: Model) -> list[Term]:
    return [term for outlier in model.outliers for term in terms_of(outlier)]
