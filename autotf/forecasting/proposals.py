"""What all kinds of rivals share before they are estimated."""

from typing import NamedTuple

from autotf.estimation.fitted import FittedModel
from autotf.estimation.parameters import Blocks
from autotf.identification.noise.transformation import scale_is_open
from autotf.model.specification import Model

LEAST_WEIGHT = 0.01  # a lighter rival is not worth its time
# Another reading of a shock or an input is set against the chosen model and all its other noises, so its prior is
# about the sum of theirs.
ALTERNATIVE_PRIOR = 5.5


class Proposal(NamedTuple):
    """A rival before it is estimated, with starting values. ``subject`` is the input or date that it concerns."""

    kind: str
    model: Model
    start: Blocks
    subject: str = ""


def scale_is_free(fit: FittedModel) -> bool:
    """A prior holds on one scale only."""
    is_open = scale_is_open(fit.sample, fit.options, fit.model.shift) and not fit.model.counts
    return is_open and fit.model.priors.keys().isdisjoint(fit.solution.design.names)
