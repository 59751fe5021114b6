"""A fit as HTML: a whole page, or a fragment for a notebook."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.fitting.review import RESIDUAL_LEVEL
from autotf.report import charts
from autotf.report.equation import equations
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import render
from autotf.report.text import COEFFICIENT_FORMATS, TEST_FORMATS, coefficient_tables, number_format
from autotf.report.words import plain_words
from autotf.spec.model import date_text
from autotf.spec.record import Evidence

_HEADINGS = {"std_error": "std. error", "pvalue": "p"}


class Table(NamedTuple):
    """Text for the template. Each row is its label and its cells, and each cell its text and whether it stands out."""

    columns: list[str]
    rows: list[tuple[str, list[tuple[str, bool]]]]


def page(fit: FittedModel, forecast: pd.DataFrame | None, level: float, index_link: str | None = None) -> str:
    """The report, as one page that needs no other file. ``index_link`` leads back to a batch's index."""
    formats = {}
    if forecast is not None:
        formats = dict.fromkeys(("forecast", "lower", "upper"), number_format(forecast["forecast"], grouping=","))
    return render(
        "page.html",
        **_content(fit, forecast, level),
        index_link=index_link,
        forecast_charts=charts.forecast_charts(fit, forecast, level),
        component_charts=charts.component_charts(fit),
        residual_charts=charts.residual_charts(fit),
        forecast=None if forecast is None else _table(forecast.rename(index=date_text), formats),
        notes=[] if forecast is None else forecast.attrs.get("notes", []),
        response_charts=charts.response_charts(fit),
    )


def fragment(fit: FittedModel) -> str:
    """What a notebook shows: the page without its forecast, which costs a search, and with styles kept to itself."""
    responses = charts.response_charts(fit, list(fit.model.transfer))
    return render("fragment.html", **_content(fit, None, 0.95), response_charts=responses)


def _content(fit: FittedModel, forecast: pd.DataFrame | None, level: float) -> dict[str, Any]:
    sample, tests = fit.sample, fit.diagnostics
    coefficients, outliers = coefficient_tables(fit)
    failed = tests.assign(statistic=False, df=False, pvalue=tests["pvalue"] < RESIDUAL_LEVEL)
    criteria = {"Log-likelihood": fit.llf, "AICc": fit.aicc, "BIC": fit.bic} if fit.sigma2 else {}
    return {
        "fit": fit,
        "observations": fit.y.count(),
        "span": (sample.timeline.text(0), sample.timeline.text(len(sample.y) - 1)),
        "words": plain_words(fit, forecast, level),
        "equations": equations(fit),
        "coefficients": _table(coefficients, COEFFICIENT_FORMATS),
        "outliers": _table(outliers, COEFFICIENT_FORMATS),
        "tests": _table(tests, TEST_FORMATS, failed),
        "criteria": {name: value for name, value in criteria.items() if math.isfinite(value)},
        "test_level": RESIDUAL_LEVEL,
        "evidence": [(item, _evidence_table(item)) for item in fit.evidence.values()],
        "level": level,
        "drawing": drawing,
        "marker_path": marker_path,
    }


def _table(frame: pd.DataFrame, formats: Mapping[Any, str], marked: pd.DataFrame | None = None) -> Table:
    columns = []
    for name, pattern in formats.items():
        texts = [pattern.format(value) if value == value else "·" for value in frame[name].tolist()]
        marks = [False] * len(frame) if marked is None else marked[name].tolist()
        columns.append(list(zip(texts, marks, strict=True)))
    rows = [(str(label), cells) for label, *cells in zip(frame.index, *columns, strict=True)]
    return Table([_HEADINGS.get(name, str(name)) for name in formats], rows)


def _evidence_table(evidence: Evidence) -> Table:
    return _table(evidence.table, dict.fromkeys(evidence.table.columns, "{:.3f}"), evidence.significant)
