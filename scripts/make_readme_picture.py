"""Draw docs/images/demo.png: the forecast and responses of the bundled sales example."""

from __future__ import annotations

from pathlib import Path

import autotf
from autotf.report import charts
from autotf.report.plots import figure

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.png"


def main() -> None:
    data = autotf.example("sales")
    fit = autotf.identify(data["sales"], data[["lead"]], log=False)
    panels = charts.forecast_charts(fit, fit.forecast(12), 0.95) + charts.response_charts(fit)
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    figure(panels).savefig(PICTURE, dpi=140, metadata={"Software": None})
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size // 1000} KB)")


if __name__ == "__main__":
    main()
