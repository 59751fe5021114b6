import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

import autotf
from autotf.estimation.terms import almanac, countries


def test_fits_in_threads_share_holidays_and_never_swap_warning_filters(monkeypatch):
    y = pd.Series(100 + np.random.default_rng(0).normal(size=60), pd.period_range("2001-01", periods=60, freq="M"))
    codes = ["IN", "AT", "IN", "AT"]
    alone = [autotf.identify(y, calendar=code).model.calendar.almanac for code in codes]
    countries.year_of.cache_clear()
    almanac._gather.cache_clear()
    with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
        patch.delattr(warnings, "catch_warnings")
        fits = list(pool.map(lambda code: autotf.identify(y, calendar=code), codes))
    assert [vars(fit.model.calendar.almanac) for fit in fits] == list(map(vars, alone))
