"""The search for outliers in an update. It favours those of last time, so that a near tie moves no forecast."""

from autotf.data.sample import Sample
from autotf.data.span import positions_in
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution
from autotf.identification.noise.outliers import critical_value, detect_outliers, pinned_outliers
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Outlier
from autotf.updating.revisions import offset

# In twice the log-likelihood: the least that Kass and Raftery (1995) call strong evidence.
STANDING_MARGIN = 6.0
# A cycle of fewer observations than this is too short to tell a level shift from a passing change.
_SHORTEST_CYCLE, _LOOK_BACK_WITHOUT_CYCLE = 4, 12
_RULES = ("outliers", "critical_value", "outlier_span")  # outliers found under other rules have no standing


def searched_again(fit: FittedModel, held: Solution, everywhere: bool, options: Options, record: Record) -> Model:
    """Search all dates, or the fit's last year and the new ones. Its outliers stay unless others are clearly better.

    ``held`` is the model on the new data with the old ARMA coefficients, which no new outlier has distorted.
    """
    sample = held.problem.sample
    places = {outlier: sample.timeline.position(outlier.date) for outlier in held.model.outliers}
    since = 0 if everywhere else min([_last_year(fit, sample), *(places[o] for o in fit.provisional if o in places)])
    allowed = positions_in(sample, options.outlier_span)
    span = range(max(since, allowed.start), allowed.stop)
    pinned = pinned_outliers(sample, options, Record())
    kept = tuple(outlier for outlier, place in places.items() if outlier in pinned or place < since)
    same_rules = all(getattr(options, name) == getattr(fit.options, name) for name in _RULES)
    standing = {outlier for outlier in places if same_rules and outlier not in fit.provisional} | set(kept)
    critical = critical_value(held.problem.observations, options)

    def search(given: tuple[Outlier, ...], record: Record) -> Solution:
        start = held.refit(held.model.replace(outliers=given), tolerance=None)
        return detect_outliers(start, options.outliers, critical, given, record, span, options.method == "auto")

    def cost(solution: Solution) -> float:
        """An outlier at the critical value just pays for itself."""
        return -2 * solution.refit(solution.model).loglik + critical**2 * len(solution.model.outliers)

    fresh = search(kept, record)
    if standing <= set(fresh.model.outliers):
        return fresh.model
    unchanged = search(tuple(outlier for outlier in places if outlier in standing), Record())
    if (gain := cost(unchanged) - cost(fresh)) > STANDING_MARGIN:
        return fresh.model
    others = list(map(str, fresh.model.outliers)) or ["none"]
    choice = ", ".join(map(str, unchanged.model.outliers))
    record.decide("outliers", choice, "outliers_stand", gain, STANDING_MARGIN, fresh=others)
    return unchanged.model


def _last_year(fit: FittedModel, sample: Sample) -> int:
    """Where the fit's last seasonal cycle begins in the new sample."""
    length = sample.period if sample.period >= _SHORTEST_CYCLE else _LOOK_BACK_WITHOUT_CYCLE
    return offset(fit.sample, sample) + len(fit.sample.y) - length
