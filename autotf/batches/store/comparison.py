"""What a worker cannot know of a series: how it differs from its last result, whether it is late, what is accepted."""

import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from msgspec.structs import replace

from autotf.batches.store.results import (
    LATE,
    LATENESS_CODES,
    STALE,
    Acceptance,
    Change,
    DueDate,
    Earlier,
    Forecast,
    Manifest,
    ModelSummary,
    Results,
    SeriesResult,
    SeriesWarning,
)
from autotf.batches.store.vintages import Vintage
from autotf.data.read.names import listed
from autotf.model.messages.numbers import SMALLEST_P
from autotf.model.record import Notice
from autotf.model.suspect import SUSPECT_CODES, Suspect

_MODEL_PARTS = ("log", "noise", "mean", "transfer", "regressors", "calendar", "outliers", "calendar_name", "shapes")
# A date is due once one series in this many has it. A few early ones must not make all the rest late.
_QUORUM = 4
# Next month's figures are never quite the same. A change by this factor makes it another warning.
_SAME_SIZE = 2.0
# These kinds of warning speak of one event, so their figures may differ only by rounding.
_EVENT_KINDS, _ROUNDING = ("screening", "change"), 1.01
# The figures that make a warning the same as last month's, where it has others that move with the calendar.
_IDENTIFYING = {LATE: ["behind"], STALE: ["behind"], "outlier_outside_sample": ["outlier"]}
# In a calm month about one series in 500 has a suspect value, and none is rebased, so this share is no chance.
_COMMON_SHARE, _COMMON_COUNT = 0.1, 3
REBASED = "rebased"


def is_common(count: int, total: int) -> bool:
    """Whether an event has met so many of the series that it is told once, and not of each."""
    return count >= max(_COMMON_COUNT, _COMMON_SHARE * total)


def compare(own: Results, others: Results, base: Vintage | None, manifest: Manifest) -> tuple[Results, Manifest]:
    """The workers' results and the manifest, as they are stored. ``others`` are those that a mend leaves alone."""
    due = base.manifest.due if base and manifest.partial else _due_date(own.values())
    manifest = replace(manifest, due=due)
    results = others | own
    told_once = rebasing_note(results.values()) is not None
    own = {name: _with_change(result, results, base, manifest) for name, result in own.items()}
    return {name: _with_standing(result, base, manifest, told_once) for name, result in own.items()}, manifest


def rebasing_note(results: Collection[SeriesResult]) -> str | None:
    """The one sentence on a common rebasing. A few series that change their base alone may be in the wrong unit."""
    series = [result for result in results if not (result.parts or result.failed)]
    factors = sorted(result.rebased_by for result in series if result.rebased_by)
    if not factors or not (len(factors) == len(series) or is_common(len(factors), len(series))):
        return None
    least, most = factors[0], factors[-1]
    size = f"{statistics.median(factors):.4g}" if most < _ROUNDING * least else f"{least:.3g} to {most:.3g}"
    return (
        f"A rebasing: in {len(factors):,} of {len(series):,} series the whole history is {size} times what it was. "
        "Their earlier forecasts are compared on the new base."
    )


def _with_change(result: SeriesResult, results: Results, base: Vintage | None, manifest: Manifest) -> SeriesResult:
    earlier = _result_to_compare(result, base, manifest) if base else None
    before = None
    if earlier and not earlier.failed:
        forecasts = on_new_base(earlier.forecasts, result.rebased_by)
        if result.parts and not result.failed:
            factors = _factors_of_sum([results[part] for part in result.parts], earlier.vintage)
            result = replace(result, rebased_by=next(iter(factors.values()), None))
            forecasts = [on_new_base([row], factors.get(row.date, result.rebased_by))[0] for row in earlier.forecasts]
        before = Earlier(earlier.vintage, earlier.model_sha256, forecasts)
    if result.failed:
        change = Change("failed", result.failure)
    elif earlier and before:
        change = with_largest_move(model_change(earlier, result), before.forecasts, result.forecasts)
    else:
        was_known = base and result.series in (base.results if result.parts else base.models)
        change = Change("resumed" if was_known else "new")
    return replace(result, before=before, change=change)


def _factors_of_sum(parts: list[SeriesResult], since: int) -> dict[str, float]:
    """By date, how the rebasings of its parts since that vintage change an aggregate's forecast, if there were any."""
    # The results of this run have no vintage yet.
    factors = [part.rebased_by if not part.vintage or part.vintage > since else None for part in parts]
    if not any(factors):
        return {}
    new, old = defaultdict[str, float](float), defaultdict[str, float](float)
    for part, factor in zip(parts, factors, strict=True):
        for row in part.forecasts:
            new[row.date] += row.forecast
            old[row.date] += row.forecast / (factor or 1.0)
    return {date: new[date] / old[date] for date in new if new[date] * old[date] > 0}


def _with_standing(result: SeriesResult, base: Vintage | None, manifest: Manifest, told_once: bool) -> SeriesResult:
    """With the warnings that take the other series to know, and with its acceptances."""
    acceptances = _acceptances_so_far(result.series, base, manifest) if base else []
    if result.failed:  # its acceptances wait for its return
        return replace(result, accepted=acceptances)
    late = _periods_late(result, manifest.due)
    # A result that is reused comes with what its own vintage found here.
    warnings = [warning for warning in result.warnings if warning.code not in (*LATENESS_CODES, REBASED)]
    if result.rebased_by and not (told_once or result.parts):
        warnings.insert(0, SeriesWarning.of(Notice.of(REBASED, series=result.series, factor=result.rebased_by)))
    if late and manifest.due:
        # It is stale once all its forecasts are for dates that the others have observed.
        code = STALE if late >= max(result.horizon, 2) else LATE
        notice = Notice.of(code, series=result.series, end=result.summary.end, due=manifest.due.date, behind=late)
        warnings.insert(0, SeriesWarning.of(notice))
    warnings, acceptances = match_acceptances(warnings, acceptances)
    return replace(result, warnings=warnings, accepted=acceptances, periods_late=late)


def on_new_base(forecasts: list[Forecast], factor: float | None) -> list[Forecast]:
    if factor is None:
        return forecasts
    return [Forecast(date, factor * centre, factor * lower, factor * upper) for date, centre, lower, upper in forecasts]


def _result_to_compare(new: SeriesResult, base: Vintage, manifest: Manifest) -> SeriesResult | None:
    """The base's result; but a mend that replaces that one is compared with what that one was."""
    old = base.results.get(new.series)
    if old and old.before and manifest.series and (new.mended or old.failed or new.failed):
        return base.earlier(old.before.vintage).results[new.series]
    return old


def model_change(old: SeriesResult, new: SeriesResult) -> Change:
    details = _model_differences(old.summary, new.summary)
    if new.parts:
        details = [f"parts: {how} {listed(names)}" for how, names in _other_parts(old, new).items() if names]
    if new.holiday_dates:
        details.append(new.holiday_dates)
    shared = new.coefficients.keys() & old.coefficients.keys()
    largest = max((abs(new.coefficients[name] - old.coefficients[name]) for name in shared), default=0.0)
    return Change("model" if details else "coefficients" if largest else "none", "; ".join(details), largest)


def _other_parts(old: SeriesResult, new: SeriesResult) -> dict[str, list[str]]:
    return {"added": sorted(set(new.parts) - set(old.parts)), "removed": sorted(set(old.parts) - set(new.parts))}


def _model_differences(old: ModelSummary, new: ModelSummary) -> list[str]:
    details = []
    for part in _MODEL_PARTS:
        was, now = getattr(old, part), getattr(new, part)
        if part == "outliers":
            details += [f"added {name}" for name in new.outlier_names if name not in old.outlier_names]
            details += [f"removed {name}" for name in old.outlier_names if name not in new.outlier_names]
        elif was is not None and was != now:
            details.append(f"{part}: {'none' if was == '' else was} -> {'none' if now == '' else now}")
    return details


def with_largest_move(change: Change, old: list[Forecast], new: list[Forecast]) -> Change:
    """Among the dates that both forecast; in per cent, as it is quoted, unless only a forecast of zero has moved."""
    earlier = {row.date: row for row in old}
    pairs = [(earlier[row.date], row) for row in new if row.date in earlier]
    if not pairs:
        return change

    def size(pair: tuple[Forecast, Forecast]) -> tuple[float, float]:
        move = abs(pair[1].forecast - pair[0].forecast)
        return move / abs(pair[0].forecast) if pair[0].forecast else 0.0, move

    was, now = max(pairs, key=size)
    move, margin = now.forecast - was.forecast, (was.upper - was.lower) / 2
    return replace(
        change,
        largest_move_date=now.date,
        forecast_before=was.forecast,
        forecast_after=now.forecast,
        move_percent=100 * move / abs(was.forecast) if was.forecast else None,
        move_in_intervals=move / margin if margin else None,
    )


def _due_date(results: Iterable[SeriesResult]) -> DueDate | None:
    series = (result for result in results if not result.parts)
    ends = sorted(((result.last[0], str(result.summary.end)) for result in series if result.last), reverse=True)
    return DueDate(*ends[(len(ends) - 1) // _QUORUM]) if ends else None


def _periods_late(result: SeriesResult, due: DueDate | None) -> int:
    """An aggregate is never late: its parts are."""
    if not (due and result.last) or result.parts:
        return 0
    return max((due.ordinal - result.last[0]) // result.last[1], 0)


def _acceptances_so_far(name: str, base: Vintage, manifest: Manifest) -> list[Acceptance]:
    """Those that a series brings from its base, with any that this command gives."""
    last = base.results.get(name) or base.last_modelled(name)
    if last is None:
        return []
    if manifest.command == "batch":  # a new model has new warnings, but the values are the same
        return [each for each in last.standing_acceptances if each.code in (*SUSPECT_CODES, *LATENESS_CODES)]
    if not (manifest.accept and name in (manifest.series or ())):
        return last.accepted
    note = manifest.accept
    if last.open_warnings:
        return [*last.accepted, *(Acceptance(w.kind, w.code, w.figures, w.text, note) for w in last.open_warnings)]
    return [replace(each, note=note, vintage=None) if each.stands else each for each in last.accepted]


def match_acceptances(
    warnings: Sequence[SeriesWarning], acceptances: Sequence[Acceptance]
) -> tuple[list[SeriesWarning], list[Acceptance]]:
    """The warnings, each marked as accepted or not, and the acceptances. One whose warning has gone stands no more."""
    return (
        [replace(warning, accepted=any(_covers(each, warning) for each in acceptances)) for warning in warnings],
        [replace(each, stands=any(_covers(each, warning) for warning in warnings)) for each in acceptances],
    )


def _covers(acceptance: Acceptance, warning: SeriesWarning) -> bool:
    """Whether the acceptance stands, and the warning is still the one that was accepted."""
    now, then = warning.figures, acceptance.figures
    if not acceptance.stands:
        return False
    if warning.code in SUSPECT_CODES and acceptance.code in SUSPECT_CODES:
        accepted_value = Suspect(then["date"], then["observed"], then["forecast"], math.nan)
        to_old_base = then["forecast"] / now["forecast"] if now["forecast"] else 1.0  # after any rebasing
        values = now["observed"], now["observed"] * to_old_base
        return now["date"] == accepted_value.date and any(map(accepted_value.is_unchanged, values))
    if not acceptance.code:  # it has no facts but its words
        return warning.text == acceptance.text
    if warning.code != acceptance.code:
        return False
    names = _IDENTIFYING.get(warning.code, then)
    factor = _ROUNDING if warning.kind in _EVENT_KINDS else _SAME_SIZE
    return all(_alike(_size(name, now.get(name)), _size(name, then[name]), factor) for name in names)


def _size(name: str, figure: Any) -> Any:
    """A p-value's size is its logarithm, down to the smallest that is shown."""
    return math.log(max(figure, SMALLEST_P)) if name == "p" and figure is not None else figure


def _alike(now: Any, then: Any, factor: float) -> bool:
    if now == then or not (now or then):
        return True
    numbers = isinstance(now, int | float) and isinstance(then, int | float)
    return numbers and then != 0 and 1 / factor < now / then < factor
