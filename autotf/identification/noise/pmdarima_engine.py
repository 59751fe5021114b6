"""The second noise engine: pmdarima picks the differencing and the ARMA orders; autotf still estimates them."""

import threading
import warnings

import numpy as np

from autotf.data.sample import Floats
from autotf.identification.noise import seasonality
from autotf.identification.noise.orders import MAX_REGULAR, MAX_SEASONAL
from autotf.model.record import Record
from autotf.model.specification import Noise

# Here and in pmdarima the process's warning filters are swapped; two threads at once would restore each other's.
_ONE_AT_A_TIME = threading.Lock()


def pmdarima_orders(noise: Floats, default: Noise, record: Record) -> Noise:
    """The orders from ``auto_arima`` within autotf's own limits, or the default model if it finds none."""
    from pmdarima import auto_arima

    period = default.period if seasonality.long_enough(len(noise), default.period) else 1
    standardised = (noise - noise.mean()) / (np.diff(noise).std() or 1.0)
    limits = {"max_p": MAX_REGULAR, "max_q": MAX_REGULAR, "max_P": MAX_SEASONAL, "max_Q": MAX_SEASONAL}
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            found = auto_arima(standardised, m=period, seasonal=period > 1, error_action="ignore", **limits)
    except (ValueError, IndexError) as error:
        record.origin = "fallback"
        record.warn("pmdarima_failed", error=error, noise=default)
        return default
    orders = Noise(*map(int, found.order), *map(int, found.seasonal_order[:3]))._replace(period=default.period)
    record.decide("arma_orders", orders, "arma_orders_pmdarima", float(found.aic()))
    return orders
