"""From a model's description to its terms."""

from autotf.spec.model import Model
from autotf.terms.calendar import CalendarEffects
from autotf.terms.outliers import OUTLIER_KINDS
from autotf.terms.term import Term


def calendar_terms(model: Model) -> list[Term]:
    return [CalendarEffects(model.calendar)] if model.calendar else []


def outlier_terms(model: Model) -> list[Term]:
    return [OUTLIER_KINDS[outlier.kind](outlier) for outlier in model.outliers]
