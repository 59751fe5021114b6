"""Draw docs/images/demo.png: the forecast and responses of the bundled sales example."""

from pathlib import Path

import autotf
from autotf.fit import fitted_model
from autotf.report.charts import panels
from autotf.report.plots import figure

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.png"


def main() -> None:
    data = autotf.example("sales")
    fit = fitted_model(autotf.identify(data["sales"], data[["lead"]], log=False))
    shown = panels.forecast_charts(fit, panels.forecast_if_possible(fit, 12), 0.95)[:1] + panels.response_charts(fit)
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    figure(shown).savefig(PICTURE, dpi=140, metadata={"Software": None})
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size // 1000} KB)")


if __name__ == "__main__":
    main()
