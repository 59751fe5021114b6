"""What a worker cannot know of a series: how it differs from its last result, whether it is late, what is accepted."""

import math
from collections.abc import Iterable, Sequence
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
    Manifest,
    ModelSummary,
    SeriesResult,
    SeriesWarning,
)
from autotf.batches.store.vintages import Vintage
from autotf.model.messages.templates import SMALLEST_P
from autotf.model.record import Notice
from autotf.model.suspect import SUSPECT_CODES, Suspect

_MODEL_PARTS = ("log", "noise", "mean", "transfer", "regressors", "calendar", "outliers", "calendar_name", "shapes")
# A date is due once one series in this many has it. A few early ones must not make all the rest late.
_QUORUM = 4
# Next month's figures are never quite the same. A change by this factor makes it another warning.
_SAME_SIZE = 2.0
# These kinds of warning speak of one event, so their figures may differ only by rounding.
_EVENT_KINDS, _ROUNDING = ("screening", "change"), 1.01


def complete(result: SeriesResult, base: Vintage | None, manifest: Manifest) -> SeriesResult:
    """A worker's result as it is stored in the vintage with this manifest."""
    earlier = _result_to_compare(result, base, manifest) if base else None
    before = None
    if earlier and not earlier.failed:
        before = Earlier(earlier.vintage, earlier.model_sha256, earlier.forecasts)
    if result.failed:
        change = Change("failed", result.failure)
    elif earlier and before:
        change = _with_largest_move(_model_change(earlier, result), earlier, result)
    else:
        change = Change("resumed" if base and result.series in base.models else "new")
    acceptances = _acceptances_so_far(result.series, base, manifest) if base else []
    result = replace(result, before=before, change=change, accepted=acceptances)
    if result.failed:  # its acceptances wait for its return
        return result
    result = _with_lateness(result, manifest.due)
    warnings, acceptances = match_acceptances(result.warnings, acceptances)
    return replace(result, warnings=warnings, accepted=acceptances)


def _result_to_compare(new: SeriesResult, base: Vintage, manifest: Manifest) -> SeriesResult | None:
    """The base's result; but a mend that replaces that one is compared with what that one was."""
    old = base.results.get(new.series)
    if old and old.before and manifest.series and (new.mended or old.failed or new.failed):
        return base.earlier(old.before.vintage).results[new.series]
    return old


def _model_change(old: SeriesResult, new: SeriesResult) -> Change:
    details = _model_differences(old.summary, new.summary)
    if new.holiday_dates:
        details.append(new.holiday_dates)
    shared = new.coefficients.keys() & old.coefficients.keys()
    largest = max((abs(new.coefficients[name] - old.coefficients[name]) for name in shared), default=0.0)
    return Change("model" if details else "coefficients" if largest else "none", "; ".join(details), largest)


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


def _with_largest_move(change: Change, old: SeriesResult, new: SeriesResult) -> Change:
    """Among the dates that both forecast."""
    earlier = {row.date: row for row in old.forecasts}
    pairs = [(earlier[row.date], row) for row in new.forecasts if row.date in earlier]
    if not pairs:
        return change
    was, now = max(pairs, key=lambda pair: abs(pair[1].forecast - pair[0].forecast))
    move, margin = now.forecast - was.forecast, (was.upper - was.lower) / 2
    return replace(
        change,
        largest_move_date=now.date,
        forecast_before=was.forecast,
        forecast_after=now.forecast,
        move_percent=100 * move / abs(was.forecast) if was.forecast else None,
        move_in_intervals=move / margin if margin else None,
    )


def due_date(results: Iterable[SeriesResult]) -> DueDate | None:
    ends = sorted(((result.last[0], str(result.summary.end)) for result in results if result.last), reverse=True)
    return DueDate(*ends[(len(ends) - 1) // _QUORUM]) if ends else None


def _with_lateness(result: SeriesResult, due: DueDate | None) -> SeriesResult:
    """A series is stale once all its forecasts are for dates that the others have observed."""
    behind = max((due.ordinal - result.last[0]) // result.last[1], 0) if due and result.last else 0
    # A result that is reused comes with the warning of its own vintage, which stands first.
    warnings = result.warnings[1:] if result.periods_late else result.warnings
    if due and behind:
        code = STALE if behind >= max(result.horizon, 2) else LATE
        notice = Notice.of(code, series=result.series, end=result.summary.end, due=due.date, behind=behind)
        warnings = [SeriesWarning.of(notice), *warnings]
    return replace(result, periods_late=behind, warnings=warnings)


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
        return now["date"] == accepted_value.date and accepted_value.is_unchanged(now["observed"])
    if not acceptance.code:  # it has no facts but its words
        return warning.text == acceptance.text
    if warning.code != acceptance.code:
        return False
    # A series that is always a month behind has other dates every month.
    names = ["behind"] if warning.code in LATENESS_CODES else then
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
