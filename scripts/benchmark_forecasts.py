"""Forecast errors on real series, beside JDemetra+'s TRAMO in the same run."""

import argparse

import numpy as np
import pandas as pd

import autotf
import peers
import real_series

_LEAST_MASE = 0.01  # or one exact forecast would decide a geometric mean


def marks(holdout: real_series.Holdout) -> dict[str, float]:
    y, actual, dated = holdout
    ours = autotf.identify(y, calendar=dated).forecast(len(actual))
    scale = y.diff(12).abs().mean()
    forecasts = {"autotf": ours["forecast"].to_numpy(), "TRAMO": peers.tramo_forecast(y, len(actual), dated)[0]}
    errors = {name: max(np.abs(actual - values).mean() / scale, _LEAST_MASE) for name, values in forecasts.items()}
    return errors | {"cover": ((ours["lower"] <= actual) & (actual <= ours["upper"])).mean()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(real_series.SETS))
    for name in parser.parse_args().sets:
        table = pd.DataFrame(map(marks, real_series.SETS[name]()))
        logs = np.log(table["autotf"] / table["TRAMO"])
        print(
            f"{name}: {len(table)} series; mean MASE {table['autotf'].mean():.3f}, "
            f"TRAMO's {table['TRAMO'].mean():.3f}; ratio {np.exp(logs.mean()):.3f} ± {logs.sem():.3f}; "
            f"better on {(logs < -1e-3).mean():.0%}, "
            f"worse on {(logs > 1e-3).mean():.0%}; 95% intervals cover {table['cover'].mean():.0%}"
        )
