"""What a user should know about the inputs: late starts, filled gaps, endless responses, unlikely futures."""

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.solution import Solution
from autotf.identification.inputs.completion import LONG_AGO
from autotf.identification.inputs.interventions import kind_of
from autotf.model.record import Figures, Notice, Record
from autotf.model.specification import Model

_FAR = 3.0  # widths of the past range; a straight trend needs three times its history to get that far
_DATES_SHOWN = 3
_UNIT_DENOMINATOR = 0.995


def review_inputs(solution: Solution, record: Record) -> None:
    """Warn of what an analyst must look into, and note the rest."""
    sample, model, start = solution.problem.sample, solution.model, solution.problem.start
    for name, series in sample.inputs.items():
        if series.start > 0:
            late = {"input": name, "date": sample.timeline.text(series.start), "series": sample.name}
            if name not in model.transfer:
                record.note("unused_input_starts_late", **late)
            elif series.start > len(sample.y) / 2:
                record.warn("input_starts_very_late", start=sample.timeline.text(start), **late)
            else:
                record.note("input_starts_late", start=sample.timeline.text(start), **late)
    for name in model.transfer:
        if kind := kind_of(sample, name):
            record.note("input_is_intervention", input=name, form=kind)
        if np.abs(solution.blocks[f"{name}.delta"]).max(initial=0.0) > _UNIT_DENOMINATOR:
            record.warn("response_never_dies", input=name)
    _review_gaps(sample, model, record)
    _review_slips(sample, model, record)
    for notice in far_futures(sample, model):
        record.warn(notice)


def _review_gaps(sample: Sample, model: Model, record: Record) -> None:
    """Warn of filled gaps that the estimates rest on. Those in a dropped input, or outside y's span, get a note."""
    end = len(sample.y)
    for name, series in sample.inputs.items():
        if not series.filled:
            continue
        first, slips = series.given().start, dict(series.slips)
        if not (gaps := [position for position in series.filled if first < position < end and position not in slips]):
            continue
        figures = {
            "input": name,
            **dated(sample, gaps),
            "how": kind_of(sample, name) or ("model" if gaps[-1] >= LONG_AGO else "lines"),
        }
        if name not in model.transfer:
            record.note("unused_input_gaps", **figures)
        elif any(0 <= position < end - model.transfer[name].b for position in gaps):
            record.warn("input_gaps", **figures)
        else:
            record.note("input_gaps_harmless", series=sample.name, **figures)


def _review_slips(sample: Sample, model: Model, record: Record) -> None:
    for name, series in sample.inputs.items():
        if series.slips:
            (first, value), about = series.slips[0], {"input": name, "series": sample.name}
            figures = dated(sample, list(dict(series.slips))) | {
                "value": value,
                "expected": series.values[first - series.start],
            }
            if name in model.transfer:
                record.warn("input_slip", **about, **figures)
            else:
                record.note("unused_input_slip", input=name, **figures)


def dated(sample: Sample, positions: list[int]) -> Figures:
    """The first few dates, and how many more there are."""
    dates = [sample.timeline.text(position) for position in positions[:_DATES_SHOWN]]
    return {"dates": dates, "more": len(positions[_DATES_SHOWN:]) or None}


def far_futures(sample: Sample, model: Model) -> list[Notice]:
    """A notice for each input or regressor with a value that has yet to reach y, and is far from all that have."""
    placed, notices = sample.inputs | sample.regressors, []
    for name in (*model.transfer, *model.regressors):
        delay = model.transfer[name].b if name in model.transfer else 0
        series, end = placed[name].observed(), len(sample.y) - delay
        past, future = series.window(series.start, end), series.window(end, series.stop)
        if np.isnan(past).all():
            continue
        low, high = np.nanmin(past), np.nanmax(past)
        if (far := np.flatnonzero(np.maximum(low - future, future - high) > _FAR * (high - low))).size:
            value, date = future[far[0]], sample.timeline.text(end + far[0])
            notices.append(Notice.of("future_out_of_range", input=name, value=value, date=date, low=low, high=high))
    return notices
