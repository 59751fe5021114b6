"""What a group of series has in common, and the part of it that each one borrows."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from autotf.batches.pooling.empirical_bayes import Common, Posterior, Regressions
from autotf.batches.pooling.regression import SPARE, THETAS, Block, Layout, Reading, Series, readings
from autotf.data.sample import Floats, Sample
from autotf.estimation.design import DRIFT, omega_names
from autotf.estimation.terms.countries import check_holidays
from autotf.forecasting.rivals import YEAR
from autotf.identification.borrowing import PanelPriors, starting_noise, too_short
from autotf.identification.inputs.completion import prepared
from autotf.identification.noise.search import exact_model
from autotf.identification.noise.seasonality import long_enough
from autotf.model.calendar import Calendar, checked_calendar
from autotf.model.errors import InputError
from autotf.model.files import digest, encoded, one_line
from autotf.model.options import Options
from autotf.model.record import Record, sentence
from autotf.model.specification import Model, Order, Prior
from autotf.pipeline import modelled_span

ALL = ""  # the group of all series
LEAST_SERIES = 3  # fewer show no spread
_MOST_SERIES = 300  # more would hardly change a mean and a spread
#: A series borrows where the panel supplies at least this share of what is then known of its coefficients.
LEAST_SHARE = 0.2
#: More for a season or calendar effects, as its own may move: a fifth cost series of twelve years 4% in error.
LEAST_CALENDAR_SHARE = 0.5
_CLEAR_T = 10.0  # an effect that the series alone knows to a tenth
# A lag is part of the common response if it is beyond doubt and no trifle beside the largest.
_LAG_T, _LAG_SIZE = 3.0, 0.15


def _grid(sample: Sample) -> str:
    """Only series on the same grid of dates are pooled."""
    timeline = sample.timeline
    return f"{timeline.step} {timeline.unit or ''} {timeline.period}"


@dataclass(frozen=True, eq=False)
class Pool:
    """The coefficients of ``layout`` across ``count`` series."""

    layout: Layout
    common: Common
    count: int

    @classmethod
    def learn(cls, members: Sequence[Series]) -> "Pool | None":
        """Once with the same noise for all, and again with the noise and the scale that then suit each best."""
        members = sorted((member for member in members if member.options.method == "auto"), key=_draw)
        # A few long series among many new ones are the ones that know the season.
        longest = sorted(members, key=lambda member: -len(member.sample.y))[: _MOST_SERIES // 3]
        chosen = list({member.sample.name: member for member in (*longest, *members[:_MOST_SERIES])}.values())
        if len(asked := [ready for member in chosen[:_MOST_SERIES] if (ready := _prepared(member))]) < LEAST_SERIES:
            return None
        layout = Layout.of(asked)
        blocks, models = layout.blocks, [layout.model_of(member) for member in asked]
        first = [readings(member, layout, model, THETAS[:1])[:1] for member, model in zip(asked, models, strict=True)]
        moving = [(member, model) for member, model, found in zip(asked, models, first, strict=True) if found]
        if len(blocks) == 1 or len(moving) < LEAST_SERIES:
            return None
        regressions = Regressions([found[0] for found in first if found], blocks)
        common, _ = regressions.learn(regressions.start())
        regressions = Regressions([_best(readings(m, layout, model), blocks, common)[0] for m, model in moving], blocks)
        ends = [m.sample.timeline.origin // m.sample.timeline.step + len(m.sample.y) for m, _ in moving]
        common = regressions.with_shared_shocks(*regressions.learn(common), ends, len(layout.calendar.terms) + 1)
        return cls(layout, common, len(members))

    def response(self, name: str) -> Order | None:
        """The lags at which an input has a common effect, if any."""
        places = self._places(omega_names(name, self.layout.lags[name]))
        sizes, errors = np.abs(self.common.mean[places]), np.sqrt(self.common.doubt[places])
        lags = np.flatnonzero((sizes > _LAG_T * errors) & (sizes >= _LAG_SIZE * sizes.max())).tolist()
        return Order(lags[0], lags[-1] - lags[0], 0) if lags else None

    def gain(self, name: str) -> tuple[float, float, float]:
        """The common effect of an input or regressor, its standard error, and its standard deviation between series."""
        block = next(block for block in self.layout.blocks if block.name == name and block.kind != "cycle")
        places = self._places(self._lent_terms(block) or block.terms)
        mean, spread, doubt = (float(values[places].sum()) for values in self.common[:3])
        return mean, doubt**0.5, spread**0.5

    def unit(self, name: str) -> str:
        if name in self.layout.log_inputs:
            return sentence("common_elasticity", {"input": name})
        return sentence("common_share", {"input": name})

    def priors_for(self, sample: Sample, options: Options) -> PanelPriors | None:
        """The terms that this series is better off borrowing, with their priors."""
        series, layout = Series(sample, options), self.layout
        model = layout.model_of(series)
        if options.method != "auto" or exact_model(sample, options, Record()):
            return None
        if not (candidates := readings(series, layout, model)):
            return None
        reading, found = _best(candidates, layout.blocks, self.common)
        if self._sees_clearly(sample, reading, found):
            return None
        # Around a smooth trend a series sees its own season best: borrowing cost US employment up to 10% in error.
        smooth = reading.theta > 0 and long_enough(len(sample.y), sample.period)
        leaning = found.precision * found.covariance.diagonal()
        lengths = (len(sample.y) - 1) / reading.rows.shape[1]
        priors: dict[str, Prior] = {}
        shares: dict[str, float] = {}
        transfer: dict[str, Order] = {}
        kinds: set[str] = set()
        lent_places: list[int] = []
        for block in layout.blocks:
            terms = [
                term for term in self._lent_terms(block) if block.kind != "calendar" or term in model.calendar.terms
            ]
            places = self._places(terms)
            if not terms or not _is_open(block, model, options, found.coefficients[places].sum()):
                continue
            share = float(np.average(leaning[places], weights=1 / found.precision[places]))
            share /= share + (1 - share) * lengths  # the series will be fitted on all its dates
            if block.kind == "drift":  # only beside a season that the series could not tell from it
                needed = "cycle" in kinds and not long_enough(len(sample.y), sample.period)
            elif block.kind in ("cycle", "calendar"):
                needed = (share >= LEAST_CALENDAR_SHARE or too_short(sample, block.name)) and not smooth
            else:
                needed = share >= LEAST_SHARE
            if not needed:
                continue
            if block.kind == "input" and (order := self.response(block.name)):
                transfer[block.name], terms = order, omega_names(block.name, order.h)
            terms = [DRIFT] if block.kind == "drift" else terms
            means, variances = self.common.mean[places] * reading.unit, 1 / (found.precision[places] * found.variance)
            priors |= dict(zip(terms, map(Prior, means.tolist(), variances.tolist()), strict=True))
            shares[block.name] = share
            kinds.add(block.kind)
            lent_places += places
        if not shares:
            return None
        if (tightening := _tightening(reading, np.array(lent_places), priors)) < 1:
            priors = {name: Prior(mean, variance * tightening) for name, (mean, variance) in priors.items()}
        calendar = model.calendar.without(set(model.calendar.terms) - priors.keys()) or Calendar()
        lent = Model(
            starting_noise(sample, calendar),
            reading.log,
            mean=DRIFT in priors,
            transfer=transfer,
            log_inputs=tuple(name for name in model.log_inputs if name in transfer),
            calendar=calendar,
            priors=priors,
        )
        return PanelPriors(lent, shares, self.count)

    def _sees_clearly(self, sample: Sample, reading: Reading, found: Posterior) -> bool:
        """Whether an input shows so plainly that the series can find its tail, bend and scale, which a loan lacks."""
        if not long_enough(len(sample.y), max(sample.period, YEAR)):
            return False
        inputs = (self._places(block.terms) for block in self.layout.blocks if block.kind == "input")
        strongest = max((np.mean((found.coefficients[k] @ reading.rows[k]) ** 2) for k in inputs), default=0.0)
        return bool(strongest * len(sample.y) > _CLEAR_T**2 * found.variance)

    def _lent_terms(self, block: Block) -> Sequence[str]:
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
        return described | {"terms": terms, "variance": variance, "count": self.count}

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Pool":
        calendar = checked_calendar(Calendar(**entry["calendar"]))
        layout = Layout(calendar, dict(entry["lags"]), tuple(entry["log_inputs"]), tuple(entry["regressors"]))
        mean, spread, doubt = np.array([entry["terms"][term] for term in layout.terms], dtype=float).T.copy()
        return cls(layout, Common(mean, spread, doubt, float(entry["variance"])), int(entry["count"]))


class Pools(dict[tuple[str, str], Pool]):
    """By group and grid of dates."""

    @classmethod
    def learn(cls, members: Sequence[Series], groups: Sequence[str], overall: bool) -> "Pools":
        """``groups`` has each member's. With ``overall``, all of them also form the group `ALL`."""
        together: dict[tuple[str, str], list[Series]] = defaultdict(list)
        for member, own in zip(members, groups, strict=True):
            for group in {own, ALL} if overall else {own}:
                together[group, _grid(member.sample)].append(member)
        pools = {key: Pool.learn(together[key]) for key in sorted(together)}
        return cls({key: pool for key, pool in pools.items() if pool})

    def of(self, group: str) -> "Pools":
        """All that a worker needs for a series of this group."""
        return Pools({key: pool for key, pool in self.items() if key[0] == group})

    def priors_for(self, sample: Sample, options: Options) -> PanelPriors | None:
        """The lender, once `of` has left one group."""
        pool = next((pool for (_, grid), pool in self.items() if grid == _grid(sample)), None)
        return pool.priors_for(sample, options) if pool else None

    @cached_property
    def digest(self) -> str | None:
        return digest(encoded(one_line(self.as_json()))) if self else None

    def as_json(self) -> list[dict[str, Any]]:
        return [{"group": group, "grid": grid} | pool.as_json() for (group, grid), pool in self.items()]

    @classmethod
    def from_json(cls, entries: Sequence[dict[str, Any]]) -> "Pools":
        return cls({(entry["group"], entry["grid"]): Pool.from_json(entry) for entry in entries})


def _prepared(member: Series) -> Series | None:
    """As it will be modelled. One that is faulty or has no noise tells nothing of the others."""
    try:
        sample = prepared(modelled_span(*member, Record()), Record())
        if isinstance(member.options.calendar, str):
            check_holidays(member.options.calendar)
        return None if exact_model(sample, member.options, Record()) else Series(sample, member.options)
    except InputError:
        return None


def _draw(member: Series) -> tuple[int, str]:
    """An order that is as good as random, and owes nothing to the table's."""
    return zlib.crc32(member.sample.name.encode("utf-8", "surrogatepass")), member.sample.name


def _best(candidates: Sequence[Reading], blocks: Sequence[Block], common: Common) -> tuple[Reading, Posterior]:
    found = Regressions(candidates, blocks).settled(common)
    best = int(found.loglik.argmax())
    return candidates[best], Posterior(*(values[best] for values in found))


def _tightening(reading: Reading, places: np.ndarray, priors: dict[str, Prior]) -> float:
    """Priors so loose that the series could fit nearly all its dates would leave no shocks to measure."""
    rows = reading.rows[places] * np.sqrt([[prior.variance] for prior in priors.values()])
    strengths, most, factor = (
        np.linalg.eigvalsh(rows @ rows.T).clip(0),
        max(reading.dates - SPARE, reading.dates / 2),
        1.0,
    )
    while (1 - 1 / (1 + factor * strengths)).sum() > most:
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
