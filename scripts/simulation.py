"""Simulated series whose true filters are known, for the benchmarks and the accuracy test.

``single``      one white input, a random filter and random ARMA noise; 300 observations
``correlated``  Liu and Hanssens' (1982) example: two correlated autoregressive inputs; 100 observations
``driven``      Khalafi et al.'s (2014) example: one input drives the other; 300 observations
``monthly``     12 to 20 years with trend, season, calendar effects and outliers; one or two inputs with delays of
                up to a year, and half the time an idle one
``hard``        as ``monthly``, with all nine (h, r) up to (2, 2), weights of either sign, and half the signal
``idle``        as ``monthly``, with two inputs that have no effect
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial
from scipy.signal import lfilter

HELD_OUT = 12
_WARM_UP = 150


class Response(NamedTuple):
    """B^b ω(B)/δ(B), in ascending powers with true signs."""

    b: int
    omega: list[float]
    delta: list[float]

    @property
    def order(self) -> tuple[int, int, int]:
        return self.b, len(self.omega) - 1, len(self.delta) - 1

    def applied_to(self, x: np.ndarray) -> np.ndarray:
        return lfilter([0.0] * self.b + self.omega, self.delta, x)


class Case(NamedTuple):
    """``inputs`` runs `HELD_OUT` periods past ``y``; ``actual`` is what followed, ``ideal`` its best forecast."""

    y: pd.Series
    inputs: pd.DataFrame
    truth: dict[str, Response | None]
    actual: np.ndarray
    ideal: np.ndarray


def _assemble(
    rng: np.random.Generator,
    inputs: dict[str, np.ndarray],
    truth: dict[str, Response | None],
    noise: tuple[object, object],
    known: np.ndarray | float = 0.0,
    index: pd.Index | None = None,
) -> Case:
    """``noise`` is (MA, AR); ``known`` is every deterministic part."""
    table = pd.DataFrame(inputs, range(len(index)) if index is not None else None)
    for name, response in truth.items():
        known = known + (response.applied_to(inputs[name]) if response else np.zeros(len(table)))
    shocks = rng.standard_normal(len(table))
    whole = known + lfilter(*noise, shocks)
    shocks[-HELD_OUT:] = 0.0
    ideal = known + lfilter(*noise, shocks)
    table = table.iloc[_WARM_UP:].reset_index(drop=True)
    table.index = table.index if index is None else index[_WARM_UP:]
    y = pd.Series(whole[_WARM_UP:-HELD_OUT], table.index[:-HELD_OUT], name="y")
    return Case(y, table, truth, whole[-HELD_OUT:], ideal[-HELD_OUT:])


def _signed(rng: np.random.Generator, low: float, high: float) -> float:
    return float(rng.uniform(low, high) * rng.choice([-1, 1]))


def _stable(rng: np.random.Generator, degree: int) -> list[float]:
    """A polynomial with a real root, or a complex pair, of inverse modulus 0.5 to 0.8."""
    modulus = rng.uniform(0.5, 0.8)
    return [[1.0], [1.0, -modulus], [1.0, -2 * modulus * np.cos(rng.uniform(0.6, 1.2)), modulus**2]][degree]


def random_response(rng: np.random.Generator, longest_delay: int) -> Response:
    """Numerator terms are large and, beside a denominator, of one sign, so that no factor nearly cancels."""
    h, r = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (0, 2)][rng.integers(6)]
    shape = [1.0, *(rng.uniform(0.6, 1.1) if r else _signed(rng, 0.5, 1.0) for _ in range(h))]
    size = _signed(rng, 0.8, 1.4)
    return Response(int(rng.integers(longest_delay + 1)), [size * value for value in shape], _stable(rng, r))


def hard_response(rng: np.random.Generator, longest_delay: int) -> Response:
    """Any degrees and any signs, so that factors may nearly cancel, at half the size of `random_response`."""
    h, r = rng.integers(3, size=2)
    shape = [1.0, *(_signed(rng, 0.5, 1.1) for _ in range(h))]
    size = _signed(rng, 0.4, 0.7)
    delta = np.array(_stable(rng, r)) * rng.choice([-1, 1]) ** np.arange(r + 1)  # the roots, or their negatives
    return Response(int(rng.integers(longest_delay + 1)), [size * value for value in shape], delta.tolist())


def single(rng: np.random.Generator) -> Case:
    ma = [1.0, *(_signed(rng, 0.2, 0.45) for _ in range(rng.integers(3)))]
    x = rng.standard_normal(_WARM_UP + 300 + HELD_OUT)
    return _assemble(rng, {"x": x}, {"x": random_response(rng, 4)}, (ma, _stable(rng, rng.integers(3))))


def correlated(rng: np.random.Generator) -> Case:
    first, own = rng.standard_normal((2, _WARM_UP + 100 + HELD_OUT))
    second = np.sqrt(2) * (0.7 * first + np.sqrt(1 - 0.7**2) * own)
    inputs = {"x1": lfilter([1], [1, -1.4, 0.48], first), "x2": lfilter([1], [1, -0.7], second)}
    truth = {"x1": Response(3, [2.0, 4.0], [1.0]), "x2": Response(2, [1.5, 3.0], [1.0, -1.0, 0.24])}
    return _assemble(rng, inputs, truth, ([np.sqrt(2)], [1, -1.3, 0.4]))


def driven(rng: np.random.Generator) -> Case:
    first, own = rng.standard_normal((2, _WARM_UP + 300 + HELD_OUT))
    driver = Response(0, [1.0, -0.4], [1.0]).applied_to(first)
    follower = Response(0, [1.0, -0.3], [1.0]).applied_to(driver) + Response(0, [1.0, -0.5], [1.0]).applied_to(own)
    truth = {"x1": Response(0, [4.0, 4.0, 1.0], [1.0]), "x2": Response(1, [1.0], [1.0, 0.6])}
    return _assemble(rng, {"x1": driver, "x2": follower}, truth, ([1.0], [1.0]))


def _airline(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    def factors(regular: float, seasonal: float) -> np.ndarray:
        return polynomial.polymul([1, -regular], [1, *[0] * 11, -seasonal])

    return factors(rng.uniform(0.2, 0.6), rng.uniform(0.5, 0.85)), factors(1, 1)


def economy(
    rng: np.random.Generator,
    real: int,
    idle: int,
    length: int | None = None,
    response: Callable[[np.random.Generator, int], Response] = random_response,
) -> Case:
    """A monthly series with ``real`` inputs that have an effect and ``idle`` ones that have none."""
    length = length or 12 * int(rng.integers(12, 21))
    months = pd.period_range("1990-01", periods=_WARM_UP + length + HELD_OUT, freq="M")
    cycle = rng.standard_normal(len(months))
    responses = [response(rng, 12) for _ in range(real)] + [None] * idle
    truth = {f"x{k + 1}": responses[j] for k, j in enumerate(rng.permutation(real + idle))}
    inputs = {}
    for name in truth:
        process = [([1], [1, -1]), ([1], [1, -rng.uniform(0.5, 0.9)]), _airline(rng)][rng.integers(3)]
        inputs[name] = 200 + lfilter(*process, 0.45 * cycle + 0.9 * rng.standard_normal(len(months)))

    edges = np.append(months.asi8, months.asi8[-1] + 1).astype("datetime64[M]").astype("datetime64[D]")
    weekdays = np.busday_count(edges[:-1], edges[1:])
    known = 5000 + rng.choice([0, 0.3]) * (weekdays - 2.5 * (np.diff(edges).astype(int) - weekdays))
    for date in _WARM_UP + rng.integers(12, length - 3, rng.poisson(1.5)):
        since = np.arange(len(months)) - date
        known += _signed(rng, 5, 8) * np.where(since >= 0, rng.choice([0.0, 0.7, 1.0]) ** np.abs(since), 0)
    noise = _airline(rng) if rng.random() < 0.75 else ([1, -rng.uniform(0.1, 0.6)], [1, -1])
    return _assemble(rng, inputs, truth, noise, known, months)


SUITES: dict[str, Callable[[np.random.Generator], Case]] = {
    "single": single,
    "correlated": correlated,
    "driven": driven,
    "monthly": lambda rng: economy(rng, int(rng.integers(1, 3)), int(rng.integers(2))),
    "hard": lambda rng: economy(rng, int(rng.integers(1, 3)), int(rng.integers(2)), response=hard_response),
    "idle": lambda rng: economy(rng, 0, 2),
}


def cases(suite: str, seed: int = 0, count: int = 200) -> Iterator[Case]:
    for stream in np.random.SeedSequence([seed, *suite.encode()]).spawn(count):
        yield SUITES[suite](np.random.default_rng(stream))
