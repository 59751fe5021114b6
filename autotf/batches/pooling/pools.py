"""What a group of series has in common, and the part of it that each one borrows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit, softmax

from autotf.batches.pooling.empirical_bayes import Common, EmpiricalBayes, Posterior
from autotf.batches.pooling.launches import Sizes
from autotf.batches.pooling.regression import SPARE, THETAS, Block, Layout, Member, Regression, regressions_of
from autotf.data.sample import Floats, Sample
from autotf.data.timeline import Timeline
from autotf.estimation.design import DRIFT, SHOCKS, Problem, omega_names
from autotf.estimation.terms.countries import check_holidays
from autotf.forecasting.joint import number_for
from autotf.forecasting.rivals import YEAR
from autotf.identification.borrowing import FEW_CYCLES, PanelPriors, starting_noise, too_short
from autotf.identification.calendar.closures import closed_like_others, is_new, weekly_closures, with_closed
from autotf.identification.inputs.completion import prepared
from autotf.identification.noise.search import exact_model
from autotf.identification.noise.seasonality import long_enough
from autotf.identification.noise.transformation import may_log
from autotf.identification.young import LAUNCH, USUAL_THETA, awaits_launch, is_young
from autotf.model.calendar import Calendar, checked_calendar
from autotf.model.errors import InputError
from autotf.model.files import digest, encoded, one_line
from autotf.model.options import Options
from autotf.model.record import Record, sentence
from autotf.model.specification import Model, Noise, Order, Prior
from autotf.pipeline import modelled_span
from autotf.storage import parse_sample, sample_json

ALL = ""  # the group of all series
LEAST_SERIES = 3  # fewer show no spread
_MOST_SERIES = 300  # more would hardly change a mean and a spread
#: A series borrows where the panel supplies at least this share of what is then known of its coefficients.
LEAST_SHARE = 0.2
#: More for a season or calendar effects, as its own may move: a fifth cost series of twelve years 4% in error.
LEAST_CALENDAR_SHARE = 0.5
_CLEAR_T = 10.0  # an effect that the series alone knows to a tenth
# A lag is part of the common response if it is clearly significant, and not small beside the largest.
_LAG_T, _LAG_SIZE = 3.0, 0.15
_SHOCK_DATES = 6  # for a young series, the panel's typical shock counts as so many of its own
_LAUNCH_SHIFT = 1e-6  # of its expected size: what stands in for its zero in logs


def grid_of(sample: Sample) -> str:
    """Only series on the same grid of dates are pooled."""
    timeline = sample.timeline
    return f"{timeline.step} {timeline.unit or ''} {timeline.period}"


class _BorrowedBlock(NamedTuple):
    """``share`` is the panel's part in what is then known of these ``terms``."""

    block: Block
    terms: list[str]
    share: float


@dataclass(frozen=True, eq=False)
class Pool:
    """The coefficients of ``layout`` across ``count`` series. The last four fields serve young series."""

    layout: Layout
    common: Common
    count: int
    #: Of a series being in logs rather than in levels. A few weeks cannot tell, yet a plan's effect depends on it.
    log_odds: float = 0.0
    theta: float = USUAL_THETA
    sizes: Sizes | None = None
    timeline: Timeline | None = None
    #: The times of the week at which all its series are closed.
    closed: tuple[int, ...] = ()

    @classmethod
    def learn(cls, members: Sequence[Member]) -> "Pool | None":
        """Once with the same noise for all, and again with the noise and the scale that then suit each best."""
        members = [member for member in members if member.options.method == "auto"]
        chosen = [member for member in map(_prepared, _subsample(members)) if member]
        closures = [weekly_closures(member.sample) for member in chosen if not is_new(member.sample)]
        closed = tuple(sorted(set.intersection(*closures))) if closures else ()
        if closed:  # or the zeros of a new series would pass for its season
            presumed = (Member(closed_like_others(sample, closed), options) for sample, options in chosen)
            chosen = [member for member in map(_prepared, presumed) if member]
        if len(chosen) < LEAST_SERIES:
            return None
        layout = Layout.of(chosen)
        models = [layout.model_of(member) for member in chosen]
        varying, first_fits = [], []
        for member, model in zip(chosen, models, strict=True):
            if candidates := regressions_of(member, layout, model, THETAS[:1]):
                varying.append((member, model))
                first_fits.append(candidates[0])
        if len(varying) < LEAST_SERIES:
            return None
        first = EmpiricalBayes(first_fits, layout.blocks)
        common, _ = first.learn(first.start())

        options = [regressions_of(member, layout, model) for member, model in varying]
        evidence = [EmpiricalBayes(each, layout.blocks).iterate(common).loglik for each in options]
        log_odds = _odds_of_logs(options, evidence)
        best_fits = [each[_likeliest(each, loglik, log_odds)] for each, loglik in zip(options, evidence, strict=True)]
        second = EmpiricalBayes(best_fits, layout.blocks)
        common, posterior = second.learn(common)
        samples = [member.sample for member, _ in varying]
        ends = [sample.timeline.origin // sample.timeline.step + len(sample.y) for sample in samples]
        common = second.with_shared_shocks(common, posterior, ends, len(layout.calendar.terms) + 1)
        pool = cls(layout, common, len(members), log_odds, float(np.median([fit.theta for fit in best_fits])))
        sizes = Sizes.of(samples, pool._gains(layout.lags), layout.log_inputs)
        return replace(pool, sizes=sizes, timeline=samples[0].timeline, closed=closed)

    def rebased(self, factor: float, of_inputs: Mapping[str, float]) -> "Pool":
        """As if its series had been ``factor`` times as large, and their inputs and regressors by their own factors."""
        per_unit, sizes = np.ones(len(self.layout.terms)), self.sizes
        for block in self.layout.blocks:
            if block.kind in ("input", "regressor") and block.name not in self.layout.log_inputs:
                per_unit[self._places(block.terms)] = 1 / of_inputs.get(block.name, 1.0)
        if sizes:  # an elasticity stays, so the log of its input's factor adds to the input's effect
            elasticities = self._gains(self.layout.log_inputs)
            added = sum(gain * math.log(of_inputs.get(name, 1.0)) for name, gain in elasticities.items())
            sizes = sizes._replace(intercept=sizes.intercept + math.log(factor) - sizes.slope * added)
        mean, spread, mean_variance, variance = self.common
        common = Common(mean * per_unit, spread * per_unit**2, mean_variance * per_unit**2, variance)
        return replace(self, common=common, sizes=sizes)

    def _gains(self, inputs: Iterable[str]) -> dict[str, float]:
        return {name: self.gain(name)[0] for name in inputs if self.response(name)}

    def response(self, name: str) -> Order | None:
        """The lags at which an input has a common effect, if any."""
        places = self._places(omega_names(name, self.layout.lags[name]))
        sizes, errors = np.abs(self.common.mean[places]), np.sqrt(self.common.mean_variance[places])
        lags = np.flatnonzero((sizes > _LAG_T * errors) & (sizes >= _LAG_SIZE * sizes.max())).tolist()
        return Order(lags[0], lags[-1] - lags[0], 0) if lags else None

    def gain(self, name: str) -> tuple[float, float, float]:
        """The common effect of an input or regressor, its standard error, and its standard deviation between series."""
        block = next(block for block in self.layout.blocks if block.name == name and block.kind != "cycle")
        places = self._places(self._pooled_terms(block) or block.terms)
        common = self.common
        error, spread = (float(variances[places].sum()) ** 0.5 for variances in (common.mean_variance, common.spread))
        return float(common.mean[places].sum()), error, spread

    def unit(self, name: str) -> str:
        if name in self.layout.log_inputs:
            return sentence("common_elasticity", {"input": name})
        return sentence("common_share", {"input": name})

    def priors_for(self, sample: Sample, options: Options) -> PanelPriors | None:
        """The terms that this series is better off borrowing, with their priors."""
        series = Member(sample, options)
        model = self.layout.model_of(series)
        if options.method != "auto":
            return None
        if is_young(sample):
            return self._priors_for_young(series, model)
        if exact_model(sample, options, Record()):
            return None
        candidates = regressions_of(series, self.layout, model)
        if not candidates:
            return None
        posteriors = EmpiricalBayes(candidates, self.layout.blocks).iterate(self.common)
        best = _likeliest(candidates, posteriors.loglik, self.log_odds)
        regression, posterior = candidates[best], Posterior(*(values[best] for values in posteriors))
        if self._sees_clearly(sample, regression, posterior):
            return None
        borrowed = self._blocks_to_borrow(series, model, regression, posterior)
        if not borrowed:
            return None

        places = self._places([term for part in borrowed for term in part.terms])
        variances = 1 / (posterior.precision[places] * posterior.variance)
        variances *= _tightening(regression, places, variances)
        lent = self._lent(model, borrowed, self.common.mean[places] * regression.unit, variances)
        lent = lent.replace(noise=starting_noise(sample, lent.calendar), log=regression.log)
        return PanelPriors(lent, {part.block.name: part.share for part in borrowed}, self.count)

    def _priors_for_young(self, series: Member, model: Model) -> PanelPriors | None:
        """All that the panel knows, since the series can tell next to nothing."""
        sample, options = series
        launch = awaits_launch(sample)
        log = launch or may_log(sample, options)
        unit = 1.0 if log else float(np.nanmean(np.abs(sample.open_y)))
        if not unit or (launch and not self.sizes):
            return None
        # It could not estimate a pinned filter itself, so one with the common lags is lent like an open one.
        common_lags = {name: self.response(name) for name in self.layout.lags}
        others = {name: order for name, order in options.transfer.items() if order != common_lags.get(name)}
        options = options.replace(transfer=others)
        borrowed = []
        for block in self.layout.blocks:
            terms = self._terms_for(block, model)
            if (
                terms
                and block.kind != "drift"
                and _is_open(block, model, options, self.common.mean[self._places(terms)].sum())
            ):
                borrowed.append(_BorrowedBlock(block, terms, 1.0))
        places = self._places([term for part in borrowed for term in part.terms])
        mean, spread, mean_variance, variance = self.common
        lent = self._lent(model, borrowed, mean[places] * unit, (spread + mean_variance)[places] / variance)
        of_noise = {SHOCKS: Prior(variance * unit**2, 2 / _SHOCK_DATES), "ma1": Prior(self.theta)}
        regressors = tuple(name for name in model.regressors if name in lent.priors)
        lent = lent.replace(log=log, regressors=regressors, priors=lent.priors | of_noise)
        if launch and self.sizes:
            lent = self._with_launch(sample, lent, self.sizes)
        return PanelPriors(lent, {part.block.name: part.share for part in borrowed}, self.count)

    def _with_launch(self, sample: Sample, model: Model, sizes: Sizes) -> Model:
        """The model with a step from the zero to the expected size, in the season and under the inputs of that zero."""
        shift = _LAUNCH_SHIFT * sizes.of_launch(sample, self._gains(model.transfer), model.log_inputs)
        design = Problem(sample).design(Model(Noise(), calendar=model.calendar))
        season = float(np.dot([model.priors[name].mean for name in design.names], design.rows[:-1, 0]))
        # The forecast will add Student's factor for the doubt about the shocks, which is no doubt about the size.
        variance = 1 + sizes.variance / self.common.variance * (_SHOCK_DATES - 2) / _SHOCK_DATES
        step = {LAUNCH: Prior(season - float(np.log(_LAUNCH_SHIFT)), variance)}
        return model.replace(shift=shift, regressors=(*model.regressors, LAUNCH), priors=model.priors | step)

    def _lent(self, model: Model, borrowed: list[_BorrowedBlock], means: Floats, variances: Floats) -> Model:
        """The borrowed terms of a series' wide ``model``, with these priors."""
        names: list[str] = []
        transfer: dict[str, Order] = {}
        for block, terms, _ in borrowed:
            order = self.response(block.name) if block.kind == "input" else None
            if order:  # the filter counts its terms from the delay
                transfer[block.name] = order
                names += omega_names(block.name, order.h)
            else:
                names += [DRIFT] if block.kind == "drift" else terms
        return Model(
            Noise(),
            mean=DRIFT in names,
            transfer=transfer,
            log_inputs=tuple(name for name in model.log_inputs if name in transfer),
            calendar=model.calendar.without(set(model.calendar.terms) - set(names)) or Calendar(),
            priors=dict(zip(names, map(Prior, means.tolist(), variances.tolist()), strict=True)),
        )

    def _terms_for(self, block: Block, model: Model) -> list[str]:
        return [term for term in self._pooled_terms(block) if block.kind != "calendar" or term in model.calendar.terms]

    def _blocks_to_borrow(
        self, series: Member, model: Model, regression: Regression, posterior: Posterior
    ) -> list[_BorrowedBlock]:
        """Those of which the panel knows enough that the series does not."""
        sample, options = series
        sees_own_season = long_enough(len(sample.y), sample.period)
        # Around a smooth trend a series sees its own season best: borrowing cost US employment up to 10% in error.
        smooth = regression.theta > 0 and sees_own_season
        prior_shares = posterior.precision * posterior.covariance.diagonal()
        # The regression saw only the latest dates, but the series will be fitted on all of them.
        length_ratio = (len(sample.y) - 1) / regression.rows.shape[1]
        borrowed: list[_BorrowedBlock] = []
        for block in self.layout.blocks:
            terms = self._terms_for(block, model)
            places = self._places(terms)
            if not terms or not _is_open(block, model, options, posterior.coefficients[places].sum()):
                continue
            share = float(np.average(prior_shares[places], weights=1 / posterior.precision[places]))
            share /= share + (1 - share) * length_ratio
            if block.kind == "drift":  # only beside a season that the series could not tell from it
                needed = not sees_own_season and any(part.block.kind == "cycle" for part in borrowed)
            elif block.kind in ("cycle", "calendar"):
                needed = (share >= LEAST_CALENDAR_SHARE or too_short(sample, block.name)) and not smooth
            else:  # a short series also gains the panel's scale and lags, however little its prior adds
                needed = share >= LEAST_SHARE or len(sample.y) < FEW_CYCLES * YEAR
            if needed:
                borrowed.append(_BorrowedBlock(block, terms, share))
        return borrowed

    def _sees_clearly(self, sample: Sample, regression: Regression, posterior: Posterior) -> bool:
        """Whether an input shows so plainly that the series can find its own tail, bend and scale."""
        if not long_enough(len(sample.y), max(sample.period, YEAR)):
            return False
        inputs = (self._places(block.terms) for block in self.layout.blocks if block.kind == "input")
        strongest = max((np.mean((posterior.coefficients[k] @ regression.rows[k]) ** 2) for k in inputs), default=0.0)
        return bool(strongest * len(sample.y) > _CLEAR_T**2 * posterior.variance)

    def _pooled_terms(self, block: Block) -> Sequence[str]:
        """Of an input, only the lags of its common response are pooled."""
        if block.kind == "input":
            order = self.response(block.name)
            return block.terms[order.b : order.b + order.h + 1] if order else ()
        return block.terms

    def _places(self, terms: Sequence[str]) -> list[int]:
        return [self.layout.terms[term] for term in terms]

    def as_json(self) -> dict[str, Any]:
        layout, (*figures, variance) = self.layout, self.common
        terms = dict(zip(layout.terms, np.transpose(figures).tolist(), strict=True))
        described = {name: getattr(layout, name) for name in ("lags", "log_inputs", "regressors")}
        described["calendar"] = layout.calendar.as_dict()
        if self.timeline:
            described["dates"] = sample_json(Sample("", self.timeline, np.zeros(1)))
        described["closed"] = list(self.closed)
        later_keys = {"log_odds": self.log_odds, "theta": self.theta, "sizes": self.sizes and list(self.sizes)}
        return described | {"terms": terms, "variance": variance, "count": self.count} | later_keys

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Pool":
        calendar = checked_calendar(Calendar(**entry["calendar"]))
        layout = Layout(calendar, dict(entry["lags"]), tuple(entry["log_inputs"]), tuple(entry["regressors"]))
        mean, spread, mean_variance = np.array([entry["terms"][term] for term in layout.terms], dtype=float).T.copy()
        return cls(
            layout,
            Common(mean, spread, mean_variance, float(entry["variance"])),
            int(entry["count"]),
            float(entry.get("log_odds", 0.0)),
            float(entry.get("theta", USUAL_THETA)),
            Sizes(*map(float, entry["sizes"])) if entry.get("sizes") else None,
            parse_sample(entry["dates"]).timeline if "dates" in entry else None,
            tuple(map(int, entry.get("closed", ()))),
        )


class Pools(dict[tuple[str, str], Pool]):
    """By group and grid of dates."""

    @classmethod
    def learn(cls, members: Sequence[Member], groups: Sequence[str], overall: bool) -> "Pools":
        """``groups`` has each member's. With ``overall``, all of them also form the group `ALL`."""
        together: dict[tuple[str, str], list[Member]] = defaultdict(list)
        for member, own in zip(members, groups, strict=True):
            for group in {own, ALL} if overall else {own}:
                together[group, grid_of(member.sample)].append(member)
        pools = {key: Pool.learn(together[key]) for key in sorted(together)}
        return cls({key: pool for key, pool in pools.items() if pool})

    def of(self, group: str) -> "Pools":
        """All that a worker needs for a series of this group."""
        return Pools({key: pool for key, pool in self.items() if key[0] == group})

    def priors_for(self, sample: Sample, options: Options) -> PanelPriors | None:
        pool = self._pool_for(sample)
        return pool.priors_for(sample, options) if pool else None

    def with_opening_times(self, sample: Sample) -> Sample:
        pool = self._pool_for(sample)
        return closed_like_others(sample, pool.closed) if pool else sample

    def _pool_for(self, sample: Sample) -> Pool | None:
        """That of its frequency, once `of` has left one group."""
        return next((pool for (_, grid), pool in self.items() if grid == grid_of(sample)), None)

    @property
    def timeline(self) -> Timeline | None:
        """That of the pool with the most series."""
        return max(self.values(), key=lambda pool: pool.count).timeline if self else None

    @cached_property
    def digest(self) -> str | None:
        return digest(encoded(one_line(self.as_json()))) if self else None

    def as_json(self) -> list[dict[str, Any]]:
        return [{"group": group, "grid": grid} | pool.as_json() for (group, grid), pool in self.items()]

    @classmethod
    def from_json(cls, entries: Sequence[dict[str, Any]]) -> "Pools":
        return cls({(entry["group"], entry["grid"]): Pool.from_json(entry) for entry in entries})


def _prepared(member: Member) -> Member | None:
    """As it will be modelled. One that is faulty or has no noise tells nothing of the others."""
    try:
        sample = prepared(with_closed(modelled_span(*member, Record()), member.options, Record()), Record())
        if isinstance(member.options.calendar, str):
            check_holidays(member.options.calendar)
        return None if exact_model(sample, member.options, Record()) else Member(sample, member.options)
    except InputError:
        return None


def _subsample(members: Sequence[Member]) -> list[Member]:
    """The longest, since among many new series they are the ones that know the season; and then any others."""

    # In an order that owes nothing to the table's.
    shuffled = sorted(members, key=lambda member: (number_for(member.sample.name), member.sample.name))
    longest = sorted(shuffled, key=lambda member: -len(member.sample.y))[: _MOST_SERIES // 3]
    by_name = {member.sample.name: member for member in (*longest, *shuffled[:_MOST_SERIES])}
    return list(by_name.values())[:_MOST_SERIES]


def _likeliest(candidates: Sequence[Regression], loglik: Floats, log_odds: float) -> int:
    """The place of the scale and the noise that suit one series best."""
    return int(np.argmax(loglik + np.where([each.log for each in candidates], log_odds, 0.0)))


def _odds_of_logs(candidates: Sequence[Sequence[Regression]], logliks: Sequence[Floats]) -> float:
    """The log odds at the posterior mean of the share of series in logs, under a uniform prior."""
    shares = np.linspace(0.005, 0.995, 100)
    log_posterior = np.zeros(len(shares))
    for own, loglik in zip(candidates, logliks, strict=True):
        in_logs = np.array([each.log for each in own])
        if in_logs.any() and not in_logs.all():
            evidence = loglik[in_logs].max() - loglik[~in_logs].max()
            log_posterior += np.logaddexp(np.log(shares) + evidence, np.log(1 - shares))
    return float(logit(softmax(log_posterior) @ shares))


def _tightening(regression: Regression, places: list[int], variances: Floats) -> float:
    """A factor for the priors' variances. If the series could fit nearly all its dates, no shocks would be left."""
    rows = regression.rows[places] * np.sqrt(variances)[:, None]
    eigenvalues = np.linalg.eigvalsh(rows @ rows.T).clip(0)
    most_parameters = max(regression.dates - SPARE, regression.dates / 2)
    factor = 1.0
    while (1 - 1 / (1 + factor * eigenvalues)).sum() > most_parameters:  # the effective number of parameters
        factor *= 0.7
    return factor


def _is_open(block: Block, model: Model, options: Options, gain: Floats) -> bool:
    """Whether the series has these terms, and the user has left them to the data."""
    if block.kind == "cycle":
        return not (isinstance(options.noise, tuple) and any(options.noise[3:]))
    if block.kind == "drift":
        return options.noise is None and options.mean is None
    if block.kind == "input":
        fixed = any(name.startswith(f"{block.name}.") for name in options.fixed)
        bent = isinstance(options.shapes, dict) and options.shapes.get(block.name)
        against = options.signs.get(block.name, 0) * gain < 0
        return block.name in model.transfer and not (block.name in options.transfer or fixed or bent or against)
    return options.fixed.keys().isdisjoint(block.terms) and (block.kind == "calendar" or block.name in model.regressors)
