"""Terms that a series takes over from a panel, with priors. The search leaves them as they are and chooses the rest."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import Problem, omega_names
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution, solve
from autotf.identification.calendar.search import borrowed_calendar
from autotf.identification.noise.search import LEAST_TO_SEARCH
from autotf.identification.noise.transformation import may_log
from autotf.model.calendar import Calendar
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Prior

#: With fewer cycles than this, a series is better off with even a vague prior than with its own seasonal terms.
FEW_CYCLES = 4
_MENDED_BY_A_CYCLE = {"too_short_for_season", "too_short_for_cycle", "no_yearly_cycle"}


class Loan(NamedTuple):
    """``model`` has the scale, the calendar, the filters and the priors, and the noise if that is not searched.

    ``shares`` says, by what is borrowed, how much of what is known of it comes from the panel of so many ``lenders``.
    """

    model: Model
    shares: Mapping[str, float]
    lenders: int


#: Gives the loan for a prepared sample, if there is one.
Lender = Callable[[Sample, Options], Loan | None]


def too_short(sample: Sample, cycle: str) -> bool:
    return len(sample.y) < FEW_CYCLES * sample.timeline.cycle_lengths.get(cycle, sample.period)


def starting_noise(sample: Sample, calendar: Calendar) -> Noise:
    """Where the borrowed terms fit a good part of the dates, a search would take what they leave for the noise."""
    crowded = calendar.cycles and len(sample.y) < FEW_CYCLES * sample.period
    searched = np.count_nonzero(~np.isnan(sample.y)) >= LEAST_TO_SEARCH
    return Noise(0, 1, 1, period=sample.period) if crowded and searched else Noise()


def pins_of(loan: Loan, options: Options) -> Options:
    """Priors hold on one scale and for one filter, so the search takes those as given."""
    model = loan.model
    logs = options.log_inputs if isinstance(options.log_inputs, dict) else {}
    if not isinstance(options.log_inputs, bool):
        options = options.replace(log_inputs=logs | {name: name in model.log_inputs for name in model.transfer})
    if model.noise.size and options.noise is None:
        options = options.replace(noise=model.noise)
    if model.mean and options.mean is None:
        options = options.replace(mean=True)
    return options.replace(log=model.log, transfer=options.transfer | model.transfer)


def with_loan(model: Model, loan: Loan | None) -> Model:
    return model.replace(calendar=loan.model.calendar, priors=loan.model.priors | model.priors) if loan else model


def settled(solution: Solution, loan: Loan, options: Options, record: Record) -> Solution:
    """Say what was borrowed. A series too short for any search gets its random walk around the borrowed terms."""
    model, sample = solution.model, solution.problem.sample
    if not model.priors:
        if solution.exact:
            return solution
        model = with_loan(model, loan).replace(transfer=loan.model.transfer, log_inputs=loan.model.log_inputs)
        solution = solve(Problem.of(sample, model), model)
    parts = [f"{name} ({share:.0%})" for name, share in loan.shares.items()]
    record.decide("borrowed", ", ".join(parts), "borrowed_from_panel", count=loan.lenders, shares=dict(loan.shares))
    if options.log is None:
        record.decide("log", "logs" if model.log else "levels", "log_with_borrowed")
    if loan.model.noise.size and options.noise is None:
        record.decide("arma_orders", model.noise, "arma_orders_borrowed")
    if loan.model.mean and model.mean and options.mean is None:
        record.decide("mean", "yes", "mean_borrowed")
    for name, order in loan.model.transfer.items():
        record.decide("filter", order, "filter_borrowed", input=name)
        record.decisions.pop(("input_log", name), None)
    if loan.model.calendar.monthly_terms:
        record.decide("calendar", ", ".join(loan.model.calendar.monthly_terms), "calendar_borrowed")
    return solution


def drop_mended(model: Model, record: Record) -> None:
    """A series is no longer too short for what it has borrowed."""
    calendar = borrowed_calendar(model)
    mended = _MENDED_BY_A_CYCLE if calendar.cycles else set()
    mended = mended | {"too_short_for_calendar"} if calendar.monthly_terms else mended
    for notices in (record.notices, record.notes):
        notices[:] = [notice for notice in notices if notice.code not in mended]


def shares_of(fit: FittedModel) -> dict[str, float]:
    """What a fit has borrowed, each with the panel's share in it."""
    return next((decision.figures["shares"] for decision in fit.decisions if decision.subject == "borrowed"), {})


def held_loan(fit: FittedModel) -> Lender | None:
    """For a new search of an updated series: what it borrowed before, as far as its data and options still allow."""
    decision = next((decision for decision in fit.decisions if decision.subject == "borrowed"), None)
    if decision is None:
        return None

    def lend(sample: Sample, options: Options) -> Loan | None:
        old = fit.model
        log = may_log(sample, options) and (old.log or bool(options.log))
        unit = float(np.nanmean(np.abs(fit.sample.y))) ** (old.log - log)  # from logs to levels, or back
        priors = {name: Prior(mean * unit, variance) for name, (mean, variance) in old.priors.items() if variance}
        transfer, gone = {}, set()
        for name, order in old.transfer.items():
            values = sample.inputs[name].values if name in sample.inputs else np.empty(0)
            usable = len(values) and not (name in old.log_inputs and (values <= 0).any())
            same = name not in options.transfer and options.pinned_log(name) in (None, name in old.log_inputs)
            if usable and same and omega_names(name, 0)[0] in priors:
                transfer[name] = order
            else:
                gone |= {name, *omega_names(name, order.h)}
        calendar = borrowed_calendar(old)
        if options.calendar != fit.options.calendar or options.pinned_calendar:
            gone |= {"calendar", *calendar.monthly_terms}
        shares = {name: share for name, share in decision.figures["shares"].items() if name not in gone}
        model = Model(
            starting_noise(sample, calendar),
            log,
            mean="drift" in shares and options.noise is None,
            transfer=transfer,
            log_inputs=tuple(name for name in old.log_inputs if name in transfer),
            calendar=calendar.without(gone),
            priors={name: prior for name, prior in priors.items() if name not in gone},
        )
        same_kind = options.method == "auto" and sample.period == fit.sample.period
        return Loan(model, shares, decision.figures["count"]) if shares and same_kind else None

    return lend
