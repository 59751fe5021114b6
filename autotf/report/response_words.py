"""How a response runs its course, in words."""

import numpy as np

from autotf.data.sample import Floats
from autotf.report.formatting import counted, rounded
from autotf.report.responses import Response

_NEGLIGIBLE = 0.05  # of a response's peak
_OVERSHOOT = 1.2  # a peak is named if it is this many times the effect that the sentence gives


def response_in_words(response: Response, output: str, unit: str) -> str:
    """What a change in the input does first, where that ends up, and how it gets there."""
    text, slope = _first_effect(response, output, unit), response.filter.gain
    if response.shape.kind == "slope":
        return f"{text}. From then on it {_verb(response, slope)} it by {_amount(response, slope)} more each {unit}."
    if not response.has_long_run:
        return f"{text}. The response hardly dies away, so no long-run effect can be given."
    return text + (_after_pulse(response, unit) if response.kind == "pulse" else _after_step(response, unit))


def _first_effect(response: Response, output: str, unit: str) -> str:
    first = response.filter.omega[0]
    when = _when(response, response.filter.b, unit)
    return f"{_cause(response)} {_verb(response, first)} {output} by {_amount(response, first)} {when}"


def _when(response: Response, lag: int, unit: str) -> str:
    """The filter's lags count from the date at which an early input starts to act."""
    lag -= response.shape.lead
    if lag < 0:
        return f"{counted(-lag, unit)} beforehand"
    if lag > 0:
        return f"after {counted(lag, unit)}"
    return f"in the {unit} itself" if response.shape.lead else "at once"


def bend_in_words(response: Response, output: str, unit: str) -> str:
    """What a bent input does elsewhere in its range. Empty for any other."""
    point = rounded(response.shape.point, 3)
    match response.shape.kind:
        case "above" | "below" as side:
            return f" {'Below' if side == 'above' else 'Above'} {point}, {response.name} makes no difference."
        case "both" if response.shape.memory:
            side, ratio = "below" if response.shape.memory > 0 else "above", rounded(response.shape.ratio)
            lag = counted(round(1 / (1 - abs(response.shape.memory))), unit)
            return (
                f" Below {point}, a fall does {ratio} times as much in the long run. On the side {side} {point} the "
                f"effect builds up more slowly than that, over about {lag}."
            )
        case "both":
            ending = "" if response.is_static else ", and goes on in the same way"
            return f" {_first_effect(response.other_side, output, unit)}{ending}."
        case "saturating":
            return (
                f" Each further rise does less: at {point}, {response.name} has half the effect that it can ever have."
            )
    return ""


def _cause(response: Response) -> str:
    if response.date:
        return f"The {response.kind} in {response.name} at {response.date}"
    opening = f"{response.where.capitalize()}, a" if response.where else "A"
    return f"{opening} {'one-off' if response.kind == 'pulse' else 'lasting'} {response.change} in {response.name}"


def _after_step(response: Response, unit: str) -> str:
    omega, gain, path = response.filter.omega, response.filter.gain, response.path
    if response.is_static:
        return ", and the effect stays at that."
    top = int(np.abs(path).argmax())
    peak = abs(path[top])
    if abs(gain) < _NEGLIGIBLE * peak:
        text = ", but little or nothing of that is left in the long run."
    elif gain * omega[0] < 0:
        text = f", but {_verb(response, gain)} it by {_amount(response, gain)} in the long run."
    else:
        text = f", and by {_amount(response, gain)} in the long run."
    if top > response.filter.b and peak > _OVERSHOOT * abs(gain):
        text += _peak(response, path, unit)
    if _swings((path - gain)[response.filter.b :], peak):
        return f"{text} It swings above and below its final level before it settles."
    if len(response.filter.delta) == 1:
        return f"{text} It is complete {_when(response, response.filter.b + len(omega) - 1, unit)}."
    if peak <= 1.01 * abs(gain):
        effects = response.effect(path)
        lag = int((effects / effects[-1] >= 0.9).argmax())
        if lag > response.filter.b:
            text += f" Nine tenths of that is reached {_when(response, lag, unit)}."
    return text


def _after_pulse(response: Response, unit: str) -> str:
    if response.is_static:
        return f", for that {unit} only."
    path = np.diff(response.path, prepend=0.0)
    peak = np.abs(path).max()
    gone = int(np.flatnonzero(np.abs(path) >= _NEGLIGIBLE * peak).max(initial=0)) + 1
    text = f", and the effect has all but gone {_when(response, gone, unit)}."
    if peak > _OVERSHOOT * abs(response.filter.omega[0]):
        text += _peak(response, path, unit)
    if _swings(path, peak):
        text += " It swings up and down as it fades."
    elif (path * response.filter.omega[0] < -_NEGLIGIBLE * peak * abs(response.filter.omega[0])).any():
        text += " It changes sign on the way."
    if not response.per_cent:  # percentages of different periods do not add up
        text += f" Over all {unit}s it adds up to {rounded(response.size * response.filter.gain)}."
    return text


def _peak(response: Response, path: Floats, unit: str) -> str:
    top = int(np.abs(path).argmax())
    direction = "rise" if response.size * path[top] > 0 else "fall"
    return f" The effect is largest {_when(response, top, unit)}, a {direction} of {_amount(response, path[top])}."


def _swings(deviations: Floats, peak: float) -> bool:
    """Whether they change sign, by enough to see, more than once."""
    signs = np.sign(deviations[np.abs(deviations) > 0.02 * peak])
    return int(np.count_nonzero(np.diff(signs))) > 1


def _verb(response: Response, weight: float) -> str:
    return "lifts" if response.size * weight >= 0 else "lowers"


def _amount(response: Response, weight: float) -> str:
    size = abs(response.effect(np.array([weight]))[0])
    if response.rounding and weight == response.filter.gain and not response.rounding.is_zero(size):
        return response.rounding(size).removeprefix("+")
    return rounded(size) + ("%" if response.per_cent else "")
