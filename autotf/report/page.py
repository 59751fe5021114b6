"""A fit as HTML: a whole page, or a fragment for a notebook."""

import math
from typing import Any

import pandas as pd
from markupsafe import Markup

from autotf.estimation.diagnostics import Test
from autotf.estimation.fitted import FittedModel
from autotf.identification.checks import RESIDUAL_LEVEL
from autotf.identification.inputs.interventions import kind_of
from autotf.model.messages.templates import p_value
from autotf.report.charts import panels
from autotf.report.effects import counterfactual_charts, effect_rows
from autotf.report.formatting import OUTLIER_NAMES
from autotf.report.narrative import plain_words
from autotf.report.outlook import Outlook
from autotf.report.rivals import rival_rows
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import html_table, render
from autotf.report.text import COEFFICIENT_FORMATS, coefficient_tables, equations, input_line

_LOOKS_FOR = {
    "Ljung-Box": "autocorrelation that the model leaves",
    "Normality": "skewness or heavy tails",
    "Residual seasonality": "a season that the model leaves",
}


def page(
    fit: FittedModel,
    forecast: pd.DataFrame | None,
    level: float,
    index_link: str | None = None,
    review: Markup | None = None,
    status: str | None = None,
    inputs: Any = None,
) -> str:
    """The report, as one page that needs no other file.

    A batch gives ``index_link``, which leads back to its index; ``review``, which comes first under the heading; and
    a ``status`` to show in place of the fit's own. ``inputs`` are the futures that the forecast was given.
    """
    outlook = None if forecast is None else Outlook(fit, forecast, level, inputs)
    tables = {by: html_table(table, "{}") for by, table in outlook.tables().items()} if outlook else {}
    return render(
        "page.html",
        **_content(fit, level) | {"review": review, "status": status or fit.status},
        outlook=outlook.paragraphs() if outlook else {},
        effects=effect_rows(fit, level),
        counterfactual_charts=counterfactual_charts(
            fit, [n for n in fit.model.transfer if kind_of(fit.sample, n)], level
        ),
        index_link=index_link,
        forecast_charts=panels.forecast_charts(fit, forecast, level),
        component_charts=panels.component_charts(fit),
        residual_charts=panels.residual_charts(fit),
        forecasts=tables,
        notes=[] if forecast is None else forecast.attrs.get("notes", []),
        response_charts=panels.response_charts(fit),
    )


def fragment(fit: FittedModel) -> str:
    """What a notebook shows: the page without its forecast, which costs a search, and with styles kept to itself."""
    responses = panels.response_charts(fit, list(fit.model.transfer))
    return render("fragment.html", **_content(fit, 0.95), outlook={}, response_charts=responses)


def _content(fit: FittedModel, level: float) -> dict[str, Any]:
    sample = fit.sample
    coefficients, outliers = coefficient_tables(fit)
    criteria = {"Log-likelihood": fit.llf, "AICc": fit.aicc, "BIC": fit.bic} if fit.sigma2 else {}
    return {
        "fit": fit,
        "status": fit.status,
        "review": None,
        "observations": fit.y.count(),
        "span": (sample.timeline.text(0), sample.timeline.text(len(sample.y) - 1)),
        "words": plain_words(fit),
        "equations": equations(fit),
        "rivals": rival_rows(fit),
        "inputs": {name: input_line(fit, name) for name in sample.inputs},
        "coefficients": html_table(coefficients, COEFFICIENT_FORMATS),
        "outliers": html_table(outliers, COEFFICIENT_FORMATS),
        "outlier_kinds": {kind: OUTLIER_NAMES[kind] for model in fit.models for kind, _ in model.outliers},
        "tests": [_test_row(name, test) for name, test in fit.tests.items()],
        "criteria": {name: value for name, value in criteria.items() if math.isfinite(value)},
        "test_level": RESIDUAL_LEVEL,
        "evidence": [(each, html_table(each.table, "{:.3f}", each.significant)) for each in fit.evidence.values()],
        "level": level,
        "drawing": drawing,
        "marker_path": marker_path,
    }


def _test_row(name: str, test: Test) -> tuple[str, str, bool, str]:
    """A residual test's name, what it looks for, whether it finds that, and its figures."""
    figures = f"{p_value(test.pvalue)}; χ² = {test.statistic:,.1f} with {test.df} d.f."
    return name, _LOOKS_FOR.get(name, "an effect that the filter misses"), test.pvalue < RESIDUAL_LEVEL, figures
