"""What a user should know about the inputs: late starts, filled gaps, endless responses, unlikely futures."""

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.solution import Solution
from autotf.inputs.completion import LONG_AGO
from autotf.inputs.interventions import kind_of
from autotf.spec.model import Model
from autotf.spec.record import Record

_FAR = 3.0  # widths of the past range; a straight trend needs three times its history to get that far
_DATES_SHOWN = 3
_UNIT_DENOMINATOR = 0.995


def review_inputs(solution: Solution, record: Record) -> None:
    """Warn of what an analyst must look into, and note the rest."""
    sample, model, start = solution.problem.sample, solution.model, solution.problem.start
    for name, series in sample.inputs.items():
        if series.start > 0:
            text = f"The input {name!r} starts at {sample.timeline.text(series.start)}, later than {sample.name!r}"
            used = f"{text}; the model is estimated from {sample.timeline.text(start)} on."
            if name not in model.transfer:
                record.note(f"{text}; it is not in the model.", "data")
            elif series.start > len(sample.y) / 2:
                record.warn(f"{used} That leaves out most of the data: give its earlier values, or drop it.", "data")
            else:
                record.note(used, "data")
    for name in model.transfer:
        if kind := kind_of(sample, name):
            future = "holds its last value" if kind == "step" else "stays at zero, unless it recurs in one season"
            record.note(f"The input {name!r} is a {kind}: where its future is not given, it {future}.", "data")
        if np.abs(solution.blocks[f"{name}.delta"]).max(initial=0.0) > _UNIT_DENOMINATOR:
            record.warn(
                f"The response to {name!r} hardly dies away, so its long-run gain is not reliable. If its effect is "
                "permanent, give its cumulative sum as the input."
            )
    _review_gaps(sample, model, record)
    for sentence in far_futures(sample, model):
        record.warn(sentence, "data")


def _review_gaps(sample: Sample, model: Model, record: Record) -> None:
    """Warn of filled gaps that the estimates rest on. Those in a dropped input, or outside y's span, get a note."""
    end = len(sample.y)
    for name, series in sample.inputs.items():
        if not series.filled:
            continue
        first = series.observed().start
        if not (gaps := [position for position in series.filled if first < position < end]):
            continue
        shown = ", ".join(sample.timeline.text(position) for position in gaps[:_DATES_SHOWN])
        if len(gaps) > _DATES_SHOWN:
            shown += f" and {len(gaps) - _DATES_SHOWN} more"
        how = "from its own ARIMA model" if gaps[-1] >= LONG_AGO else "along straight lines"
        if kind := kind_of(sample, name):
            how = f"as a {kind}"
        text = f"The input {name!r} has gaps ({shown}), which were filled {how}."
        if name not in model.transfer:
            record.note(f"{text} It is not in the model.", "data")
        elif any(0 <= position < end - model.transfer[name].b for position in gaps):
            record.warn(f"{text} The model takes those values as observed; supply the true ones if you can.", "data")
        else:
            record.note(f"{text} They lie before {sample.name!r} starts, or have not reached it yet.", "data")


def far_futures(sample: Sample, model: Model) -> list[str]:
    """A sentence for each input or regressor with a value that has yet to reach y, and is far from all that have."""
    placed, sentences = sample.inputs | sample.regressors, []
    for name in (*model.transfer, *model.regressors):
        delay = model.transfer[name].b if name in model.transfer else 0
        series, end = placed[name].observed(), len(sample.y) - delay
        past, future = series.window(series.start, end), series.window(end, series.stop)
        if np.isnan(past).all():
            continue
        low, high = np.nanmin(past), np.nanmax(past)
        if (far := np.flatnonzero(np.maximum(low - future, future - high) > _FAR * (high - low))).size:
            sentences.append(
                f"{name!r} is {future[far[0]]:.6g} in {sample.timeline.text(end + far[0])}, far outside its past "
                f"range of {low:.6g} to {high:.6g}. Check the value and its units: the forecasts take it as given."
            )
    return sentences
