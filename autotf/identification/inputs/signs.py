"""The signs that the user gave the inputs' gains."""

from collections.abc import Mapping

from autotf.estimation.effects import Estimated, filter_of
from autotf.model.record import Record


def against_signs(fit: Estimated, signs: Mapping[str, int]) -> list[str]:
    """The inputs in a solution or a rival whose gain has the forbidden sign. None, if it obeys them."""
    return [name for name, sign in signs.items() if name in fit.model.transfer and filter_of(fit, name).gain * sign < 0]


def warn_of_signs(fit: Estimated, signs: Mapping[str, int], record: Record) -> None:
    """A search drops such an input. A pinned filter stays, and so does the model under an update."""
    for name in against_signs(fit, signs):
        record.warn("sign_contradicted", input=name, gain=filter_of(fit, name).gain)
