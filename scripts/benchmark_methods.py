"""Every method on every simulated suite, and the feedback test."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import autotf
import simulation
from autotf.identification.inputs.feedback import FEEDBACK_LEVEL, feedback_test
from autotf.model.choices import METHODS

REFERENCE = "liu-hanssens"
LOOP_STRENGTHS = (0.0, 0.2, 0.3, 0.4, 0.5)


def outcomes(case: simulation.Case, method: str) -> list[tuple[str, Any]]:
    """For each input: its orders, whether they and the delay are right or it is kept though idle, and any alarm."""
    fit = autotf.identify(case.y, case.inputs, log=False, method=method, averaging=False)
    marks: list[tuple[str, Any]] = []
    for name, truth in case.truth.items():
        found = fit.model.transfer.get(name)
        marks.append(("found", found))
        if truth is None:
            marks.append(("idle", found is not None))
        else:
            marks += [("orders", found == truth.order), ("delay", bool(found and found.b == truth.b))]
        if found:
            marks.append(("alarm", feedback_test(fit._fitted.solution, name)[0].pvalue < FEEDBACK_LEVEL))
    return marks


def measure(suite: str, method: str, seed: int, count: int, n_jobs: int) -> dict[str, list[Any]]:
    marks: dict[str, list[Any]] = {}
    for result in Parallel(n_jobs)(delayed(outcomes)(case, method) for case in simulation.cases(suite, seed, count)):
        for figure, value in result:
            marks.setdefault(figure, []).append(value)
    return marks


def detection_rate(strength: float, seed: int, count: int) -> float:
    """How often feedback is found in 200 observations of yₜ = −0.8xₜ₋₁ + aₜ, xₜ = 0.5xₜ₋₁ + strength·yₜ₋₁ + eₜ."""
    rng, found = np.random.default_rng(seed), 0
    for _ in range(count):
        y, x = rng.standard_normal((2, 200))
        for t in range(1, len(y)):
            x[t] += 0.5 * x[t - 1] + strength * y[t - 1]
            y[t] -= 0.8 * x[t - 1]
        fit = autotf.identify(y, {"x": x}, log=False, averaging=False)
        found += "x" in fit.model.transfer and feedback_test(fit._fitted.solution, "x")[0].pvalue < FEEDBACK_LEVEL
    return found / count


def markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def accuracy(marks: dict[str, list[float]]) -> str:
    if "orders" in marks:
        return f"{np.mean(marks['orders']):.0%} ({np.mean(marks['delay']):.0%})"
    return f"{np.mean(marks['idle']):.0%}"


def agreement(ours: dict[str, list[Any]], theirs: dict[str, list[Any]]) -> str:
    return f"{np.mean([a == b for a, b in zip(ours['found'], theirs['found'], strict=True)]):.0%}"


def false_alarms(groups: Iterable[dict[str, list[float]]]) -> str:
    alarms = [alarm for marks in groups for alarm in marks.get("alarm", [])]
    return f"{np.mean(alarms):.1%} of {len(alarms):,}" if alarms else "none tested"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    suites = list(simulation.SUITES)
    results = {
        method: {suite: measure(suite, method, given.seed, given.count, given.jobs) for suite in suites}
        for method in given.methods
    }
    labels = [f"`{suite}`" for suite in suites]
    rows = ([f"`{method}`", *map(accuracy, by_suite.values())] for method, by_suite in results.items())
    print(markdown(["Method", *labels], rows), end="\n\n")

    if REFERENCE in results:
        rows = (
            [f"`{method}`", *(agreement(by_suite[suite], results[REFERENCE][suite]) for suite in suites)]
            for method, by_suite in results.items()
            if method != REFERENCE
        )
        print(markdown([f"Same orders as `{REFERENCE}`", *labels], rows), end="\n\n")

    groups = {f"`{given.methods[0]}`": given.methods[:1], "every method": given.methods}
    rows = (
        [label, *(false_alarms(results[method][suite] for method in methods) for suite in suites)]
        for label, methods in groups.items()
    )
    print(markdown(["False alarms", *labels], rows), end="\n\n")
    rates = [f"{detection_rate(strength, given.seed, given.count):.0%}" for strength in LOOP_STRENGTHS]
    print(markdown(["Strength of the loop", *map(str, LOOP_STRENGTHS)], [["Feedback found", *rates]]))


if __name__ == "__main__":
    main()
