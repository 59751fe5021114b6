"""The series that a classical method works on, and the regression of the output on free lags of its inputs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.design import Problem, difference
from autotf.estimation.effects import input_effect, linearised
from autotf.estimation.solution import Solution, solve
from autotf.identification.classical.regression import OBSERVATIONS_PER_TERM
from autotf.noise.univariate import univariate_solution
from autotf.options import Options
from autotf.spec.model import Model, Noise, Order


@dataclass(frozen=True, eq=False)
class MethodData:
    """The output, less every effect but those of the searched inputs, and these inputs; all end on the same date.

    Each is in logs if the first regression has it so, and is scaled to changes of unit size. The inputs begin
    ``lag`` periods before the output. ``y`` is interpolated where ``missing`` is set.
    """

    first: Solution
    y: Floats
    missing: np.ndarray
    inputs: dict[str, Floats]
    lag: int
    max_delay: int

    @classmethod
    def of(cls, first: Solution, names: list[str], options: Options) -> Self:
        """From the regression on free lags of the inputs ``names``."""
        problem, model = first.problem, first.model
        lag = max_delay = model.transfer[names[0]].h
        if options.max_lag is not None:  # that limits the delay; the pattern of a filter lies in the weights after it
            spare = first.nobs - OBSERVATIONS_PER_TERM * first.parameter_count
            lag += min(options.max_h + options.max_r + 1, max(spare, 0) // (OBSERVATIONS_PER_TERM * len(names) + 1))
        y = linearised(first) + sum(input_effect(first, name) for name in names)
        inputs = {
            name: _scaled(problem.shaped_input(name, model.shape_of(name), problem.start - max_delay)) for name in names
        }
        spent = lag - max_delay
        return cls(first, _scaled(y)[spent:], problem.missing[spent:], inputs, lag, max_delay)

    @property
    def noise(self) -> Noise:
        """The noise orders of the first regression."""
        return self.first.model.noise

    @property
    def spare(self) -> int:
        """The observations that are left after differencing, gaps and one for each weight."""
        return len(self.y) - self.noise.lost - int(self.missing.sum()) - len(self.inputs) * (self.lag + 1)

    def stationary(self, values: Floats) -> Floats:
        """Differenced as the noise is, and centred."""
        differenced = difference(values, self.noise)
        return differenced - differenced.mean()

    def sample(self, y: Floats) -> Sample:
        """A series that ends with the output, and has its gaps, as the engine takes it."""
        problem = self.first.problem
        timeline = problem.sample.timeline.shifted(problem.stop - len(y))
        return Sample(problem.sample.name, timeline, np.where(self.missing[-len(y) :], np.nan, y))

    def noise_of(self, values: Floats) -> Noise:
        """The ARIMA orders of a residual series that ends with the output."""
        options = Options(log=False, calendar=False, outliers=False)
        return univariate_solution(self.sample(values), options).model.noise

    def regression(self, noise: Noise | None = None) -> Solution:
        """Maximum likelihood of the weights at lags 0 … ``lag`` and the noise, by default of the first orders."""
        placed = {name: PlacedSeries(len(self.y) - len(x), x) for name, x in self.inputs.items()}
        problem = Problem(replace(self.sample(self.y), inputs=placed))
        noise = noise or self.noise
        same = noise == self.noise
        mean = noise.lost == 0 or (self.first.model.mean if same else noise.d + noise.D < 2)
        model = Model(noise, mean=mean, transfer=dict.fromkeys(placed, Order(0, self.lag, 0)))
        return solve(problem, model, self.first.blocks if same else None)


def _scaled(values: Floats) -> Floats:
    return (values - values.mean()) / (np.diff(values).std() or 1.0)
