"""The rivals of a weekly or daily model that ask what will come again next year.

A search needs two sightings to keep a term, and keeps only the few Fourier pairs that pay for themselves. Here the rest
of the year's pattern comes in with priors, so that it counts for what it is worth; and what was seen only once is read
both ways.
"""

import datetime as dt
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyval

from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.feasts import feast_columns, seen_once
from autotf.forecasting.proposals import Proposal
from autotf.forecasting.weights import noise_polynomials
from autotf.identification.calendar.cycles import WEEKS, widest_cycle, year_length
from autotf.model.calendar import CYCLES, FIXED_DATES, SEASON, Feast
from autotf.model.choices import SPAN
from autotf.model.specification import Model, Noise, Outlier, Prior

OTHER_READINGS = ("one_off", "comes_again")
KINDS = ("yearly_pattern", *OTHER_READINGS)
_PAIRS_FOR_DAYS = 12  # down to a month; holidays see to what is sharper
# A priori the yearly pattern has the noise's own spectrum, at this share of its size. Its longest waves are larger
# still: the kth by the factor 1 + _SMOOTHNESS / k².
_PATTERN_SHARE = 0.5
_SMOOTHNESS = 10.0
# The chance that an effect seen once on a holiday stays away, and that a spike seen once on another date comes again.
# It leaves the forecast to the likelier reading, and puts the other well within a 95% interval.
OTHER_READING = 0.15
_LONGEST_SPIKE = 7  # dates
_DATE_NAMES = {(month, day): name for name, (month, day, weekday) in FIXED_DATES.items() if weekday is None}


def yearly_pattern(fit: FittedModel, base: Model) -> Iterator[Proposal]:
    """The ``base`` model with every wave of the year that it lacks, each with a prior around zero."""
    sample, calendar = fit.sample, base.calendar
    length = year_length(sample, fit.options)
    if not 0 < length <= fit.solution.problem.length:
        return
    name, is_daily = "year" if sample.timeline.cycle_lengths else SEASON, length > 2 * WEEKS
    cycle = widest_cycle(sample.timeline, name, _PAIRS_FOR_DAYS if is_daily else WEEKS // 2)
    if any(own.name == name and own.pairs >= cycle.pairs for own in calendar.cycles):
        return
    ar, ma = noise_polynomials(fit.solution, seasonal=is_daily)
    priors, present = dict(base.priors), set(calendar.terms)
    for term, harmonic, _ in cycle.waves:
        turn = np.exp(2j * np.pi * harmonic / length)
        in_noise = 2 / length * abs(polyval(turn, ma) / polyval(turn, ar)) ** 2
        if term not in present:
            priors[term] = Prior(0.0, float(_PATTERN_SHARE * in_noise * (1 + _SMOOTHNESS / harmonic**2)))
    cycles = [*(own for own in calendar.cycles if own.name != name), cycle]
    cycles.sort(key=lambda cycle: list(CYCLES).index(cycle.name))
    model = base.replace(calendar=calendar._replace(cycles=cycles), priors=priors)
    if not is_daily and base is not fit.model:  # the waves take the place of any seasonal terms
        model = model.replace(noise=Noise(*base.noise[:3], period=sample.period))
    yield Proposal("yearly_pattern", model, fit.solution.denominators)


def other_readings(fit: FittedModel) -> Iterator[tuple[str, Model]]:
    """What was seen once, read the other way, by the kind of rival."""
    if not fit.sample.timeline.cycle_lengths or fit.options.calendar is False or not fit.options.outliers:
        return
    for kind, model in (("one_off", _holidays_as_outliers(fit)), ("comes_again", _spikes_as_dates(fit))):
        if model != fit.model:
            yield kind, model


def _holidays_as_outliers(fit: FittedModel) -> Model:
    """The model with an outlier in place of each holiday effect that was seen once."""
    model, problem, timeline = fit.model, fit.solution.problem, fit.sample.timeline
    firsts, ends = (days[~problem.missing] for days in timeline.day_spans(problem.start, problem.stop))
    almanac, feasts = model.calendar.almanac, model.calendar.feasts
    once = [feast for feast in feasts if seen_once(feast, almanac, firsts, ends) and str(feast) not in model.priors]
    outliers = list(model.outliers)
    for feast in once:
        column = feast_columns([feast], almanac, timeline, problem.start, problem.stop)[0]
        places = problem.start + np.flatnonzero((column != 0) & ~problem.missing)
        if len(places) == 1:
            outliers.append(Outlier("AO", timeline.label(int(places[0]))))
        elif len(places):
            outliers.append(Outlier("TL", SPAN.join(map(timeline.text, places[[0, -1]]))))
    return model.replace(calendar=model.calendar.without(list(map(str, once))), outliers=tuple(outliers))


def _spikes_as_dates(fit: FittedModel) -> Model:
    """The model with an effect of those days of every year, in place of each spike whose days were seen once."""
    model = fit.model
    if not year_length(fit.sample, fit.options):
        return model
    firsts, ends = fit.sample.timeline.day_spans(0, len(fit.sample.y))
    observed = ~np.isnan(fit.sample.open_y)
    feasts, replaced = [], set[Outlier]()
    for outliers, first, last in _spikes(fit):
        date = dt.date(1970, 1, 1) + dt.timedelta(int(firsts[first]))
        if (date.month, date.day) in _DATE_NAMES:  # all but 29 February
            feast = Feast(_DATE_NAMES[date.month, date.day], 0, int(ends[last] - firsts[first]) - 1)
            if seen_once(feast, None, firsts[observed], ends[observed]):
                feasts.append(feast)
                replaced.update(outliers)
    calendar = model.calendar._replace(feasts=dict.fromkeys([*model.calendar.feasts, *feasts]))
    return model.replace(calendar=calendar, outliers=tuple(each for each in model.outliers if each not in replaced))


def _spikes(fit: FittedModel) -> Iterator[tuple[list[Outlier], int, int]]:
    """The searched outliers that soon passed, with their first and last position. Two shifts may make one."""
    given = {*fit.known_outliers, *fit.provisional}
    places = {each: fit.sample.timeline.position(each.date) for each in fit.model.outliers if each not in given}
    for outlier, place in places.items():
        if outlier.kind in ("AO", "TC"):
            yield [outlier], place, place
    for onset, end in pairwise(outlier for outlier in places if outlier.kind == "LS"):
        turns_back = fit.coefficients[str(onset)] * fit.coefficients[str(end)] < 0
        if turns_back and 0 < places[end] - places[onset] <= _LONGEST_SPIKE:
            yield [onset, end], places[onset], places[end] - 1
