"""autotf as a forecaster of sktime's. It needs the extra ``sktime``."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autotf.batches.panel import identify_panel
from autotf.data.split import DATE, ID, VALUE
from autotf.fit import fitted_model
from autotf.forecasting.distribution import distribution
from autotf.model.errors import InputError

try:
    from sktime.forecasting.base import BaseForecaster
except ImportError:
    raise ImportError("AutoTFForecaster needs sktime. Install it with: pip install 'autotf[sktime]'") from None

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


class AutoTFForecaster(BaseForecaster):
    """Automatic transfer-function models. The columns of X are inputs, and the series of a panel are pooled.

    Parameters
    ----------
    options : dict, optional
        Those of `autotf.identify`, such as ``{"calendar": "ES"}``.
    pool : bool, default=True
        Whether the series of a panel borrow from each other.
    n_jobs : int, default=1
        Processes, as in joblib.

    Attributes
    ----------
    fits_ : dict
        The `autotf.Fit` of each series, by its index without the dates; a single series has the key ``()``.

    Examples
    --------
    >>> import autotf
    >>> y = autotf.example("sales")["sales"]
    >>> forecast = autotf.AutoTFForecaster().fit(y).predict([1, 2, 3])
    """

    __module__ = "autotf"

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "autotf",
        "maintainers": "autotf",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:insample": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
        "requires-fh-in-fit": False,
    }

    def __init__(self, options: dict[str, Any] | None = None, pool: bool = True, n_jobs: int = 1) -> None:
        self.options, self.pool, self.n_jobs = options, pool, n_jobs
        super().__init__()

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        series, inputs = dict(_by_series(y)), dict(_by_series(X))
        names = {key: "/".join(map(str, key)) or str(y.columns[0]) for key in series}
        tables = (
            pd.concat([values.set_axis([VALUE], axis=1), inputs.get(key)], axis=1).rename_axis(DATE).reset_index()
            for key, values in series.items()
        )
        long = pd.concat([table.assign(**{ID: name}) for table, name in zip(tables, names.values(), strict=True)])
        columns = [column for column in long if column not in (ID, DATE, VALUE)]
        panel = identify_panel(long, columns, pool=self.pool, n_jobs=self.n_jobs, progress=False, **self.options or {})
        if panel.failed:  # sktime has no place for a series without a forecast
            raise InputError(next(iter(panel.failed.values())))
        self.fits_ = {key: panel[name] for key, name in names.items()}
        self._columns, self._levels = y.columns, y.index.names
        return self

    def _update(self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        inputs, policy = dict(_by_series(X)), "coefficients" if update_params else "fixed"
        for key, values in _by_series(y):
            self.fits_[key] = self.fits_[key].update(values.iloc[:, 0], inputs.get(key), policy)
        return self

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.DataFrame:
        return self._quantiles(fh, X, [0.5]).set_axis(self._columns, axis=1)

    def _predict_quantiles(self, fh: Any, X: pd.DataFrame | None, alpha: list[float]) -> pd.DataFrame:
        return self._quantiles(fh, X, alpha).set_axis(self._get_columns("predict_quantiles", alpha=alpha), axis=1)

    def _quantiles(self, fh: Any, X: pd.DataFrame | None, alpha: list[float]) -> pd.DataFrame:
        dates, inputs, found = fh.to_absolute_index(self.cutoff), dict(_by_series(X)), {}
        for key, fit in self.fits_.items():
            fitted = fitted_model(fit)
            steps = fitted.sample.timeline.positions(dates, fit.name) - len(fitted.sample.y)
            if steps.min() < 0:
                raise InputError(f"{fit.name!r} has been updated beyond {dates[0]}. Fit it again to forecast that.")
            future = distribution(fitted, int(steps.max()) + 1, inputs.get(key))
            found[key] = pd.DataFrame(future.quantiles(ndtri(np.array(alpha)).tolist())[steps], dates)
        return (found[()] if () in found else pd.concat(found)).rename_axis(self._levels)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [{}, {"options": {"log": False, "averaging": False}, "pool": False}]


def _by_series(frame: pd.DataFrame | None) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
    if frame is None:
        return
    frame = frame.rename(columns=lambda column: f"{column} (input)" if column in (ID, DATE, VALUE) else column)
    if not (levels := list(range(frame.index.nlevels - 1))):
        yield (), frame
        return
    for key, rows in frame.groupby([frame.index.get_level_values(level) for level in levels], sort=False):
        yield key, rows.droplevel(levels)
