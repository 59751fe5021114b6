"""An aggregate as users get it, from a panel, a run or a saved file."""

from typing import Any, cast

import pandas as pd

from autotf import x13
from autotf.estimation.fitted import FittedModel
from autotf.fit import Fit
from autotf.forecasting.sums import Subject, Sum
from autotf.model.errors import InputError
from autotf.x13.indirect import adjust_indirectly


class Aggregate(Fit):
    """The sum of its ``parts``. Its figures are theirs added up, with intervals from their joint paths.

    It answers as a `Fit` does, and takes ``inputs`` in the layout of the data, wide or long. What only a model has,
    such as ``params`` or ``effects``, is to be asked of its parts.
    """

    __module__ = "autotf"

    @property
    def _sum(self) -> Sum:
        return cast(Sum, self._fitted)

    @property
    def parts(self) -> dict[str, Fit]:
        """The fit of each series that it adds up."""
        return {name: Fit(fit.amended()) for name, fit in self._sum.parts.items()}

    def __repr__(self) -> str:
        return f"<Aggregate {self.name}: the sum of {len(self._sum.parts):,} series>"

    def summary(self) -> str:
        """Its parts with their models, and its warnings, as text."""
        parts = (f"  {name}: {fit.model}" for name, fit in self._sum.parts.items())
        return "\n".join([f"{self.name} is the sum of", *parts, *self.warnings])

    def adjust(self, method: str = "seats", **options: Any) -> pd.DataFrame:
        """The sum of its parts' adjusted figures, as `Fit.adjust` gives them. A part that X-13 refuses enters as it is.

        If a batch's settings asked for ``direct``, it is the adjustment of the sum itself instead.
        """
        if self._sum.direct:
            return x13.adjust(self._sum.direct, method, **options)
        return adjust_indirectly(self._sum, method, lambda part: x13.adjust(part, method, **options))

    def update(self, *_: Any, **__: Any) -> Fit:
        """Refused: an aggregate follows its parts."""
        raise InputError(f"{self.name!r} is the sum of its parts. Update them together, as `autotf.update` does.")


def public(subject: Subject) -> Fit:
    """The `Fit` of a model, or the `Aggregate` of a sum."""
    return Aggregate(cast(FittedModel, subject)) if isinstance(subject, Sum) else Fit(subject)
