"""Recognise counts, and search for their model.

The inputs and the calendar are searched as for any series in logs, on a stand-in whose logs move as the log of the
counts' mean does. The model of the counts takes those terms over. Its noise is stationary, so its season is a fixed
wave, and both are chosen by the BIC of the counts themselves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from autotf.data.sample import Sample
from autotf.data.span import positions_in
from autotf.estimation.design import Problem
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, solve
from autotf.identification.calendar.cycles import cycles_searched, season_by_dates, widest_cycle
from autotf.identification.filters.bends import OpenShapes, reshaped
from autotf.identification.noise import seasonality
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.noise.search import LEAST_TO_SEARCH
from autotf.identification.noise.transformation import moves_in_waves
from autotf.model.calendar import SEASON
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Record, runners_up
from autotf.model.scale import COUNTS
from autotf.model.specification import Model, Noise, Outlier, Prior

#: Up to this median, whole numbers are small. Above it a normal distribution of their logs does as well.
SMALL = 10
_OFTEN_ZERO = 0.1
# Values that change by less than this share of Poisson's variance are steps of a level, such as a number of staff.
_LEAST_SCATTER = 0.3
_LARGE = 50  # waves that reach this are followed better in logs
# Missing dates look like zeros left out if they come in so many spells, and are many, or some but fewer than the ones.
_LEAST_SPELLS, _MANY_MISSING, _SOME_MISSING = 3, 0.3, 0.05
_MOST_PAIRS = 12
_SHAPE_ROUNDS = 2  # each is one step of reweighting
#: The standard deviations that are tried for a season's first wave, in logs of the rate.
_SPREADS = {"weak": 0.1, "moderate": 0.3, "strong": 1.0}
_SEASON_MARGIN = 2.0  # in BIC; a season that falls short of it is left to a rival
# A count is an outlier if it is this many times any other and its own rate. Anything less is an ordinary large order.
_GROSS = 10
_MOST_OUTLIERS, _LEAST_SALES = 3, 5
_FEAST_MARGIN = 6.0  # in BIC, for the choice among some twenty holidays
#: An ARMA(1,1) near this is a level that wanders: exponential smoothing with a weight of 0.1, pulled towards the mean.
WANDERING: Blocks = {"ar": np.array([-0.98]), "ma": np.array([-0.88])}
_STAND_IN_DECISIONS = ("log", "model", "seasonality", "differencing", "arma_orders", "mean", "residual_check")


def are_counts(sample: Sample, options: Options) -> bool:
    """Whether the user says so, or else the series is of whole numbers that are small or often zero."""
    y = sample.open_values
    if options.counts is not None:
        return options.counts and bool(np.ptp(y))
    is_bounded = options.bounds not in (None, (0, None))  # every count has a floor of zero
    if options.method != "auto" or _conflict(sample, options) or options.log or is_bounded:
        return False
    if COUNTS.excludes(y).any() or not np.ptp(y) or (len(y) < LEAST_TO_SEARCH and y.all()):
        return False
    if np.median(y) > SMALL and np.mean(y == 0) < _OFTEN_ZERO:
        return False
    if np.mean(np.diff(y) ** 2) / 2 < _LEAST_SCATTER * y.mean():
        return False
    return y.max() < _LARGE or not moves_in_waves(y)


def check_counts(sample: Sample, options: Options) -> None:
    """With ``counts=True``, the values and the other options must suit counts. Without it, no zero may be left out."""
    if options.counts is None:
        _check_zeros_given(sample)
    if not options.counts:
        return
    if conflict := _conflict(sample, options):
        raise InputError(f"counts=True cannot be combined with {conflict}. Drop one of them.")
    check_whole(sample)


def _check_zeros_given(sample: Sample) -> None:
    """Many exports have no row for a date without sales. Taken as gaps, those would raise the forecast many times.

    They are not filled in, since the zeros after the last sale would still be missing.
    """
    y = sample.y[~sample.closed_at(0, len(sample.y))]
    missing = np.isnan(y)
    given, share = y[~missing], missing.mean()
    if COUNTS.excludes(given).any() or not given.all() or np.median(given) > SMALL:
        return
    spells = np.count_nonzero(missing[1:] & ~missing[:-1])
    if spells >= _LEAST_SPELLS and (share >= _MANY_MISSING or np.mean(given == 1) >= share >= _SOME_MISSING):
        raise InputError(
            f"{sample.name!r} has small counts but never a zero, and lacks {share:.0%} of its dates. If no row means "
            "no sale, give a zero for each such date, up to the last that the data cover. Reading with combine='sum' "
            "does that for days. If those values are unknown, set counts=True."
        )


def check_whole(sample: Sample) -> None:
    """Counts are whole numbers from 0 up."""
    wrong = np.flatnonzero(COUNTS.excludes(sample.y))
    if wrong.size:
        raise InputError(
            f"{sample.name!r} is {sample.y[wrong[0]]:g} in {sample.timeline.text(wrong[0])}, but counts are whole "
            "numbers from 0 up. Correct the value, or set counts=False."
        )


def _conflict(sample: Sample, options: Options) -> str:
    """The first option that a model of counts cannot obey, if any."""
    noise = options.pinned_noise(sample.period)
    conflicts = {
        "log=False, since the mean of counts is modelled in logs": options.log is False,
        "differencing, since the noise of counts is stationary": noise and noise.lost,
        'noise="pmdarima"': options.noise == "pmdarima",
        "allow_negative=True": options.allow_negative,
    }
    return next((text for text, applies in conflicts.items() if applies), "")


def search_counts(
    sample: Sample, options: Options, record: Record, search: Callable[[Sample, Options, Record], Solution]
) -> Solution:
    """The model of counts. ``search`` is the ordinary one, which is run on their stand-in."""
    findings = Record()
    found = search(_stand_in(sample, options), options.replace(log=True, outliers=False, counts=None), findings)
    if findings.origin == "exact":  # a pattern without noise is no sample of counts
        return search(sample, options, record)
    for subject in (*_STAND_IN_DECISIONS, "outliers"):
        findings.decisions.pop((subject, None), None)
    findings.notices = [notice for notice in findings.notices if notice.kind != "fallback" or findings.evidence]
    record.merge(findings)
    if options.counts:
        record.pinned("log", COUNTS)
    else:
        y = sample.open_values
        record.decide("log", COUNTS, "log_of_counts", median=np.median(y), zeros=np.mean(y == 0))

    sample = replace(found.problem.sample, y=sample.y)  # the search may have set values of the inputs aside
    model = found.model.with_scale(COUNTS).replace(noise=Noise(period=sample.period), mean=options.mean is not False)
    solution = solve(Problem.of(sample, model), model, found.denominators)
    if record.origin == "naive" and solution.nobs < LEAST_TO_SEARCH:
        record.warn("too_few_counts", series=sample.name, count=solution.nobs, least=LEAST_TO_SEARCH)
        return solution
    record.origin = "search"
    solution = with_gross_outliers(solution, options, record)
    solution = _choose_seasons(_confirm_calendar(solution, options, record), options, record)
    return _choose_shapes(choose_count_noise(solution, options, record), options, record)


def _choose_shapes(solution: Solution, options: Options, record: Record) -> Solution:
    """Seek the bends again on the counts. The stand-in has a bend of its own, which any strong effect shows."""
    for name in [name for name in solution.model.transfer if name in record.candidates]:
        shapes, first = OpenShapes.of(solution.problem.sample, name, options), solution.model.shape_of(name)
        for _ in range(_SHAPE_ROUNDS if shapes.points else 0):
            solution = reshaped(solution, name, shapes)
        shape = solution.model.shape_of(name)
        if shape != first:
            record.candidates[name] = tuple(replace(each, shape=shape) for each in record.candidates[name])
            record.decisions.pop(("input_log", name), None)
            shapes.record(solution.model, name, record)
    return solution


def _stand_in(sample: Sample, options: Options) -> Sample:
    """Positive values whose logs stand in for the log rate. Closed dates keep their zeros, and a gross count is cut."""
    y = sample.open_y.copy()
    if gross := _gross(sample, options):
        y[gross] = np.nanmax(np.delete(y, gross))
    logs = Problem(replace(sample, y=np.where(np.isnan(y), sample.y, y))).response(COUNTS)
    return replace(sample, y=np.where(np.isnan(y), sample.y, np.exp(logs)))


def _gross(sample: Sample, options: Options) -> list[int]:
    """The positions of the few largest counts, if a wide gap parts them from all the rest."""
    searched = positions_in(sample, options.outlier_span) if "AO" in options.outliers else ()
    order = np.argsort(-np.nan_to_num(sample.y), kind="stable")
    largest = np.nan_to_num(sample.y[order])
    for count in range(min(_MOST_OUTLIERS, int(np.count_nonzero(largest)) - _LEAST_SALES), 0, -1):
        if largest[count - 1] > _GROSS * largest[count]:
            return sorted(t for t in order[:count].tolist() if t in searched)
    return []


def with_gross_outliers(solution: Solution, options: Options, record: Record) -> Solution:
    """The only outliers that are searched for. A large order belongs to the distribution, and will come again."""
    problem, model = solution.problem, solution.model
    sample, pinned = problem.sample, pinned_outliers(problem.sample, options, Record())
    taken = {sample.timeline.position(outlier.date) for outlier in pinned}
    places = [t for t in _gross(sample, options) if t >= problem.start and t not in taken]
    found = [Outlier("AO", sample.timeline.label(t)) for t in places]
    if found or model.outliers != pinned:
        solution = solution.refit(model.replace(outliers=(*pinned, *found)))
        explained = [o for o in found if solution.coefficients[str(o)] < np.log(_GROSS) or str(o) in solution.absorbed]
        if explained:
            found = [outlier for outlier in found if outlier not in explained]
            solution = solution.refit(model.replace(outliers=(*pinned, *found)))
    record.decide("outliers", ", ".join(map(str, found)) or "none", "outliers_of_counts", times=_GROSS)
    return solution


def with_season(solution: Solution, name: str, size: str) -> Model:
    """The model with Fourier terms for a cycle. The k-th pair has a prior around 0, of this size over k.

    Without it, a month that sold nothing in a few years would get a rate of zero.
    """
    model = solution.model
    cycle = widest_cycle(solution.problem.sample.timeline, name, _MOST_PAIRS)
    period, variance = model.noise.period, solution.rss / max(solution.freedom, 1)
    if name == SEASON:  # the fastest sine is always zero
        cycle = cycle.without([term for term, k, sine in cycle.waves if sine and 2 * k == period])
    priors = {term: Prior(0.0, (_SPREADS[size] / k) ** 2 / variance) for term, k, _ in cycle.waves}
    calendar = model.calendar._replace(cycles=(*model.calendar.cycles, cycle))
    return model.replace(calendar=calendar, priors=priors | model.priors)


def may_add_season(solution: Solution, options: Options) -> bool:
    """Whether the series shows its period twice, and neither a pin nor one of the model's cycles has settled it."""
    sample = solution.problem.sample
    lengths = sample.timeline.cycle_lengths | {SEASON: sample.period}
    if any(lengths.get(cycle.name) == sample.period for cycle in solution.model.calendar.cycles):
        return False
    if isinstance(options.noise, tuple) or season_by_dates(sample, options):
        return False
    return seasonality.long_enough(solution.problem.observations, sample.period)


def _best_bic(solution: Solution, model: Model) -> float:
    """Under a steady or a wandering level, whichever fits better, so that a term cannot pass for the level's moves."""
    models = model, model.replace(noise=model.noise._replace(p=1, q=1))
    return min(solve(solution.problem, each, solution.denominators | WANDERING, None).bic for each in models)


def _choose_seasons(solution: Solution, options: Options, record: Record) -> Solution:
    """At the series' own period, and over the year if the stand-in's differencing has hidden that."""
    lacking = {*cycles_searched(solution.problem.sample, options)} - {c.name for c in solution.model.calendar.cycles}
    names = [SEASON] if may_add_season(solution, options) else []
    for name in (*names, *lacking & {"year"}):
        models = {"no": solution.model} | {size: with_season(solution, name, size) for size in _SPREADS}
        scores = {size: _best_bic(solution, model) for size, model in models.items()}
        scores["no"] -= _SEASON_MARGIN
        best = min(scores, key=scores.__getitem__)
        record.decide("cycle", best, "cycle_of_counts", None, None, runners_up(scores, best), measure="BIC", cycle=name)
        solution = solution.refit(models[best])
    return solution


def _confirm_calendar(solution: Solution, options: Options, record: Record) -> Solution:
    """Drop the calendar effects that the counts do not bear out. Among few sales, a single one passes a t-test."""
    calendar, pinned = solution.model.calendar, options.pinned_calendar or {}
    known = {name for name, prior in solution.model.priors.items() if prior.mean or not prior.variance}
    groups: list[tuple[str, tuple[str, ...], float]] = [(str(f), (str(f),), _FEAST_MARGIN) for f in calendar.feasts]
    groups += [(f"cycle of a {cycle.name}", cycle.terms, _SEASON_MARGIN) for cycle in calendar.cycles]
    monthly = {"days": calendar.day_terms, "leap_year": ("leap_year",), "easter": ("easter",)}
    groups += [(name, terms, 0.0) for name, terms in monthly.items() if getattr(calendar, name) and name not in pinned]
    model, bic, dropped = solution.model, _best_bic(solution, solution.model), []
    for name, terms, margin in groups:
        if known.isdisjoint(terms):
            priors = {term: prior for term, prior in model.priors.items() if term not in terms}
            without = model.replace(calendar=model.calendar.without(terms), priors=priors)
            bic_without = _best_bic(solution, without)
            if bic_without < bic + margin:
                model, bic = without, bic_without
                dropped.append(name)
    if not dropped:
        return solution
    record.decide("calendar", f"without {', '.join(dropped)}", "calendar_not_in_counts")
    return solution.refit(model)


def choose_count_noise(solution: Solution, options: Options, record: Record) -> Solution:
    """None, an AR(1) or an ARMA(1,1), by BIC."""
    problem, model, filters = solution.problem, solution.model, solution.denominators
    pinned, period = options.pinned_noise(problem.sample.period), problem.sample.period
    if pinned:
        record.pinned("arma_orders", pinned)
        return solve(problem, model.replace(noise=pinned), filters, FINAL_TOLERANCE)
    starts: dict[Noise, Blocks] = {Noise(): {}, Noise(p=1): {"ar": np.zeros(1)}, Noise(p=1, q=1): WANDERING}
    fits = [
        solve(problem, model.replace(noise=noise._replace(period=period)), filters | start)
        for noise, start in starts.items()
    ]
    # An MA root above the AR root is no wandering level but errors that cancel, and makes any step look exactly known.
    fits = [fit for fit in fits if not fit.model.noise.q or fit.coefficients["ar1"] < fit.coefficients["ma1"]]
    best = min(fits, key=lambda fit: fit.bic)
    scores, noise = {fit.model.noise: fit.bic for fit in fits}, best.model.noise
    record.decide(
        "arma_orders", noise, "arma_orders_lowest_bic", best.bic, None, runners_up(scores, noise), measure="BIC"
    )
    return best.refit(best.model, tolerance=FINAL_TOLERANCE)
