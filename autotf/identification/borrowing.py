"""Terms that a series borrows from a panel, as priors. The search leaves them as they are and chooses the rest."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import SHOCKS, omega_names
from autotf.estimation.fitted import Borrowed, FittedModel
from autotf.identification.calendar.search import borrowed_calendar
from autotf.identification.counts import are_counts
from autotf.identification.noise.search import LEAST_TO_SEARCH
from autotf.identification.noise.transformation import may_log
from autotf.model.calendar import Calendar
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Prior

#: With fewer cycles than this, a series is better off with even a vague prior than with its own seasonal terms.
FEW_CYCLES = 4


class PanelPriors(NamedTuple):
    """What a pool of series offers to one of them."""

    #: The scale, the calendar, the filters and their priors; also the noise, if that is not to be searched.
    model: Model
    #: See `Borrowed`.
    shares: Mapping[str, float]
    pool_size: int

    @property
    def borrowed(self) -> Borrowed:
        return Borrowed(dict(self.shares), self.pool_size)


#: Gives the priors for a prepared sample, if there are any.
PriorSource = Callable[[Sample, Options], PanelPriors | None]


def too_short(sample: Sample, cycle: str) -> bool:
    return len(sample.y) < FEW_CYCLES * sample.timeline.cycle_lengths.get(cycle, sample.period)


def starting_noise(sample: Sample, calendar: Calendar) -> Noise:
    """Where the borrowed terms fit a good part of the dates, a search would take what they leave for the noise."""
    crowded = calendar.cycles and len(sample.y) < FEW_CYCLES * sample.period
    return Noise(0, 1, 1, period=sample.period) if crowded else Noise()


def pins_for(priors: PanelPriors, options: Options) -> Options:
    """Priors hold on one scale and for one filter, so the search takes those as given."""
    model = priors.model
    if not isinstance(options.log_inputs, bool):
        logs = {name: name in model.log_inputs for name in model.transfer}
        options = options.replace(log_inputs={**(options.log_inputs or {}), **logs})
    if model.noise.size and options.noise is None:
        options = options.replace(noise=model.noise)
    if model.mean and options.mean is None:
        options = options.replace(mean=True)
    return options.replace(log=model.log, transfer=options.transfer | model.transfer)


def with_priors(model: Model, priors: PanelPriors) -> Model:
    """The model with the borrowed calendar and priors. A coefficient that the user fixed stays fixed."""
    return model.replace(calendar=priors.model.calendar, priors=priors.model.priors | model.priors)


def record_borrowing(model: Model, priors: PanelPriors, options: Options, record: Record) -> None:
    """Give the panel as the reason for what the search took as pinned."""
    record.decide(
        "borrowed", priors.borrowed, "borrowed_from_panel", count=priors.pool_size, shares=dict(priors.shares)
    )
    if options.log is None:
        record.decide("log", "logs" if model.log else "levels", "log_with_borrowed")
    if priors.model.noise.size and options.noise is None:
        record.decide("arma_orders", model.noise, "arma_orders_borrowed")
    if priors.model.mean and model.mean and options.mean is None:
        record.decide("mean", "yes", "mean_borrowed")
    for name, order in priors.model.transfer.items():
        record.decide("filter", order, "filter_borrowed", input=name)
        record.decisions.pop(("input_log", name), None)
    if priors.model.calendar.monthly_terms:
        record.decide("calendar", ", ".join(priors.model.calendar.monthly_terms), "calendar_borrowed")


def earlier_priors(fit: FittedModel) -> PriorSource:
    """For a new search of an updated series: what it borrowed before, as far as its data and options still allow."""
    return partial(_priors_that_hold, fit)


def _priors_that_hold(fit: FittedModel, sample: Sample, options: Options) -> PanelPriors | None:
    if fit.borrowed is None or options.method != "auto" or sample.period != fit.sample.period:
        return None
    old, calendar = fit.model, borrowed_calendar(fit.model)
    if SHOCKS in old.priors and not np.nan_to_num(sample.y).any():  # a launch that is still to come
        return PanelPriors(old, fit.borrowed.shares, fit.borrowed.pool_size)
    log = are_counts(sample, options) or (may_log(sample, options) and (old.log or bool(options.log)))
    unit = 1.0
    if log != old.log:  # a small effect in logs is that share of the series' size in levels
        size = float(np.nanmean(np.abs(fit.sample.y)))
        unit = 1 / size if log else size
    priors = {name: Prior(mean * unit, variance) for name, (mean, variance) in old.priors.items() if variance}
    shocks = priors.pop(SHOCKS, None)
    if shocks and sample.value_count < LEAST_TO_SEARCH:
        priors |= {SHOCKS: Prior(shocks.mean * unit**2, shocks.variance), "ma1": old.priors["ma1"]}

    transfer, gone = {}, set()
    for name, order in old.transfer.items():
        values = sample.inputs[name].values if name in sample.inputs else np.empty(0)
        is_usable = len(values) and not (name in old.log_inputs and (values <= 0).any())
        is_free = name not in options.transfer and options.pinned_log(name) in (None, name in old.log_inputs)
        if is_usable and is_free and omega_names(name, 0)[0] in priors:
            transfer[name] = order
        else:
            gone |= {name, *omega_names(name, order.h)}
    if options.calendar != fit.options.calendar or options.pinned_calendar:
        gone |= {"calendar", *calendar.monthly_terms}
    shares = {name: share for name, share in fit.borrowed.shares.items() if name not in gone}
    model = Model(
        starting_noise(sample, calendar),
        log,
        mean="drift" in shares and options.noise is None,
        transfer=transfer,
        log_inputs=tuple(name for name in old.log_inputs if name in transfer),
        calendar=calendar.without(gone),
        regressors=tuple(name for name in old.regressors if name in priors and name in sample.regressors),
        priors={name: prior for name, prior in priors.items() if name not in gone},
    )
    return PanelPriors(model, shares, fit.borrowed.pool_size) if shares or SHOCKS in priors else None
