"""A series as HTML: a whole page, or a fragment for a notebook."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from autotf.estimation.diagnostics import Test
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.sums import Subject
from autotf.identification.checks import RESIDUAL_LEVEL
from autotf.model.messages.numbers import p_value
from autotf.model.record import Evidence
from autotf.report.adjustment import Adjustment, adjustment_content
from autotf.report.answers import Answers
from autotf.report.charts import inputs, panels
from autotf.report.drivers import assumptions_in_words, drivers_in_words, move_in_words
from autotf.report.effects import effects_table, intervention_in_words
from autotf.report.equations import equations
from autotf.report.formatting import OUTLIER_NAMES, Rounding, listed, rounded
from autotf.report.narrative import inputs_in_words, model_in_words
from autotf.report.outlook import outlook
from autotf.report.rivals import rival_rows
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import Table, render
from autotf.report.text import coefficient_rows, input_line

_PARTS_NAMED = 8
_LOOKS_FOR = {
    "Ljung-Box": "autocorrelation that the model leaves",
    "Normality": "skewness or heavy tails",
    "Residual seasonality": "a season that the model leaves",
}


class InStore(NamedTuple):
    """What a batch adds to a page. Its ``review`` lists the warnings that are open, in place of the fit's own."""

    index_link: str
    status: str
    review: Markup | None
    adjustment: Adjustment | None


def page(answers: Answers, store: InStore | None = None) -> str:
    """The report, as one page that needs no other file. It opens with the answers, and ends with the model."""
    subject, level = answers.subject, answers.level
    paragraphs, tables = outlook(answers)
    content = _heading(subject)
    content |= {"store": store, "tables": tables, "level": level, "adjusted": None}
    if store:
        content |= {"status": store.status, "warnings": ()}
    if store and store.adjustment:
        content["adjusted"] = adjustment_content(store.adjustment, subject.sample)
        paragraphs["Seasonally adjusted"] = content["adjusted"]["headline"]
    paragraphs["Why it moved"] = move_in_words(answers)
    paragraphs["What drives it"] = drivers_in_words(answers)

    if isinstance(subject, FittedModel):
        content |= _model(subject, answers) | _inputs(subject, answers)
        if answers.input_futures is not None:
            paragraphs["What is assumed"] = assumptions_in_words(subject, answers.input_futures)
        for name, table in answers.counterfactuals.items():
            paragraphs[f"The effect of {name}"] = intervention_in_words(subject, name, table, level)
    return render(
        "page.html",
        paragraphs={heading: text for heading, text in paragraphs.items() if text},
        forecast_charts=panels.forecast_charts(subject, answers.forecast, level),
        forecast_notes=answers.notes,
        **content,
    )


def fragment(subject: Subject) -> str:
    """What a notebook shows: the page without its forecast, which costs a search, and with styles kept to itself."""
    content = _heading(subject)
    if isinstance(subject, FittedModel):
        charts = inputs.response_charts(subject, list(subject.model.transfer))
        content |= _model(subject, None) | {"response_charts": charts}
    return render("fragment.html", **content)


def _heading(subject: Subject) -> dict[str, Any]:
    sample = subject.sample
    first, last = sample.timeline.text(0), sample.timeline.text(len(sample.y) - 1)
    subtitle = f"{subject.y.count():,} observations, {first} to {last}."
    if not isinstance(subject, FittedModel):
        names = list(subject.parts)
        if len(names) > _PARTS_NAMED:
            names[_PARTS_NAMED - 1 :] = [f"{len(names) - _PARTS_NAMED + 1:,} more series"]
        subtitle += f" It is the sum of {listed(names)}."
    return {
        "name": subject.name,
        "subtitle": subtitle,
        "status": subject.status,
        "warnings": subject.warnings,
        "notes": subject.notes,
        "fit": None,
        "drawing": drawing,
        "marker_path": marker_path,
    }


def _inputs(fit: FittedModel, answers: Answers) -> dict[str, Any]:
    """The parts of the model that only a whole page has."""
    level, futures = answers.level, answers.input_futures
    return {
        "future_charts": [] if futures is None else inputs.future_charts(fit, futures),
        "effects": None if answers.effects is None else effects_table(fit, answers.effects, level),
        "counterfactual_charts": inputs.counterfactual_charts(fit, answers.counterfactuals, level),
        "response_charts": inputs.response_charts(fit, level=level),
        "component_charts": panels.component_charts(fit),
        "residual_charts": panels.residual_charts(fit),
    }


def _model(fit: FittedModel, answers: Answers | None) -> dict[str, Any]:
    coefficients, outliers = coefficient_rows(fit)
    criteria = {"Log-likelihood": fit.llf, "AICc": fit.aicc, "BIC": fit.bic} if fit.sigma2 else {}
    return {
        "fit": fit,
        "input_words": inputs_in_words(fit, answers.effects, answers.level) if answers else inputs_in_words(fit),
        "model_words": model_in_words(fit),
        "equations": equations(fit),
        "rivals": rival_rows(fit),
        "inputs": {name: input_line(fit, name) for name in fit.sample.inputs},
        "coefficients": _coefficient_table("coefficient", coefficients),
        "outliers": _coefficient_table("outlier", outliers),
        "outlier_kinds": {kind: OUTLIER_NAMES[kind] for model in fit.models for kind, _ in model.outliers},
        "tests": [_test_row(name, test) for name, test in fit.tests.items()],
        "criteria": {name: value for name, value in criteria.items() if math.isfinite(value)},
        "test_level": RESIDUAL_LEVEL,
        "evidence": [(each, _evidence_table(each)) for each in fit.evidence.values()],
    }


def _coefficient_table(corner: str, rows: dict[str, Sequence[float]]) -> Table:
    def cells(estimate: float, error: float, t: float, p: float) -> tuple[str, ...]:
        return rounded(estimate, 5), "·" if math.isnan(error) else rounded(error, 4), Rounding(2)(t), Rounding(3)(p)

    return Table([corner, "estimate", "std. error", "t", "p"], [(name, *cells(*row)) for name, row in rows.items()])


def _evidence_table(evidence: Evidence) -> Table:
    table = evidence.table
    corner = " \\ ".join(str(name) for name in (table.index.name, table.columns.name) if name)
    rows = [(str(label), *map(Rounding(3), row)) for label, *row in table.itertuples()]
    starred = [] if evidence.significant is None else np.argwhere(evidence.significant.to_numpy()).tolist()
    return Table([corner, *map(str, table.columns)], rows, frozenset((row, column) for row, column in starred))


def _test_row(name: str, test: Test) -> tuple[str, str, bool, str]:
    """A residual test's name, what it looks for, whether it finds that, and its figures."""
    figures = f"{p_value(test.pvalue)}; χ² = {test.statistic:,.1f} with {test.df} d.f."
    return name, _LOOKS_FOR.get(name, "an effect that the filter misses"), test.pvalue < RESIDUAL_LEVEL, figures
