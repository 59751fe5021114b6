"""A decision's figures in words."""

import pytest

from autotf.model.record import Decision


@pytest.mark.parametrize(
    ("measure", "statistic", "threshold", "score", "expected"),
    [
        ("p", 6.88e-115, 0.01, 0.034, "p < 0.001, tested at the 1% level. Runners-up: b (p = 0.034)."),
        ("BIC", -2686.0, None, 3.21, "Runners-up: b (BIC 3.2 higher)."),
        ("BIC gain", -4.0, 0.0, -1.5, "With it, BIC is 4.0 higher. Runners-up: b (BIC 1.5 lower)."),
        ("logs", -12.34, 1e-6, 0.0, "In logs the log-likelihood is 12.3 lower. Runners-up: b."),
        ("", -2686.0, None, 6.88e-115, "Runners-up: b."),  # a stored decision may not say what it measures
    ],
)
def test_figures_are_given_in_their_own_units(measure, statistic, threshold, score, expected):
    decision = Decision("topic", "a", "Why.", statistic, threshold, (("b", score),), measure)
    assert str(decision) == f"topic: a. Why. {expected}"
