"""The second noise engine: pmdarima picks the differencing and the ARMA orders; autotf still estimates them."""

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

import numpy as np

from autotf.data.sample import Floats
from autotf.identification.noise import seasonality
from autotf.identification.noise.orders import MAX_REGULAR, MAX_SEASONAL
from autotf.model.jobs import jobs
from autotf.model.record import Record
from autotf.model.specification import Noise

# Here and in pmdarima the process's warning filters are swapped; two threads at once would restore each other's.
_ONE_AT_A_TIME = threading.Lock()
# Dates × period. A smaller search is over before the processes have started, which takes two or three seconds once.
_WORTH_PROCESSES = 2_000


def pmdarima_orders(noise: Floats, default: Noise, record: Record) -> Noise:
    """The orders from ``auto_arima`` within autotf's own limits, or the default model if it finds none."""
    from pmdarima import auto_arima

    period = default.period if seasonality.long_enough(len(noise), default.period) else 1
    standardised = (noise - noise.mean()) / (np.diff(noise).std() or 1.0)
    limits = {"max_p": MAX_REGULAR, "max_q": MAX_REGULAR, "max_P": MAX_SEASONAL, "max_Q": MAX_SEASONAL}
    search = partial(auto_arima, standardised, m=period, seasonal=period > 1, error_action="ignore", **limits)
    try:
        with _ONE_AT_A_TIME:
            found = _quietly(partial(_side_by_side, search) if len(noise) * period >= _WORTH_PROCESSES else search)
    except (ValueError, IndexError) as error:
        record.origin = "fallback"
        record.warn("pmdarima_failed", error=error, noise=default)
        return default
    orders = Noise(*map(int, found.order), *map(int, found.seasonal_order[:3]))._replace(period=default.period)
    record.decide("arma_orders", orders, "arma_orders_pmdarima", float(found.aic()))
    return orders


def _quietly(call: Callable[[], Any]) -> Any:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return call()


def _side_by_side(search: Callable[[], Any]) -> Any:
    """The stepwise search, with its next few fits made at once: in processes, as they hold the GIL.

    It asks for one fit at a time. So it is rehearsed with the fits made so far, and told that any other failed, which
    shows what it would try next. A rehearsal that asks for nothing new is the search itself. pmdarima has no public
    hook for this; should its private one go, the search runs on one core.
    """
    from joblib.parallel import LokyBackend, Parallel
    from pmdarima.arima import _auto_solvers as solvers

    fit, owner, backend = getattr(solvers, "_fit_candidate_model", None), threading.get_ident(), LokyBackend()
    if fit is None or backend.effective_n_jobs(jobs()) == 1:
        return search()
    started: dict[Any, Future[Any]] = {}
    wanted: dict[Any, Callable[[], Any]] = {}

    def looked_up(*data: Any, **candidate: Any) -> Any:
        if threading.get_ident() != owner:  # the user's own call of pmdarima
            return fit(*data, **candidate)
        key = tuple(candidate.get(name) for name in ("order", "seasonal_order", "with_intercept"))
        if key in started and started[key].done():
            return started[key].result()
        wanted[key] = partial(fit, *data, **candidate)
        return None, math.nan, math.inf

    with Parallel(jobs(), backend=backend, max_nbytes=None):
        while True:
            wanted.clear()
            running = [future for future in started.values() if not future.done()]
            solvers._fit_candidate_model = looked_up
            try:
                found = search()
            except (ValueError, IndexError):  # no fit has succeeded yet, or one failed that may never be needed
                if not wanted:
                    raise
            finally:
                solvers._fit_candidate_model = fit
            if not wanted:
                return found
            # One more than there are jobs waits its turn, so that no process is idle during a rehearsal.
            for key in [key for key in wanted if key not in started][: jobs() + 1 - len(running)]:
                started[key] = backend.submit(partial(_quietly, wanted[key]))
                running.append(started[key])
            wait(running, return_when=FIRST_COMPLETED)
