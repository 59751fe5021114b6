"""Which inputs can have a filter searched at all."""

from __future__ import annotations

import numpy as np

from autotf.data.sample import Sample, bridged
from autotf.estimation.design import ROUNDING
from autotf.identification.filters.groups import unit_changes, windows
from autotf.model.record import Figures, Record

LEAST_OVERLAP = 12  # observations that an input must share with the output
# Inputs whose changes correlate more than this are one. Kept apart, they can get huge opposite weights, which
# magnify the errors of their separate forecasts.
_TWINS = 0.9999


def searchable(sample: Sample, names: list[str], record: Record) -> list[str]:
    """The inputs whose filter can be searched, in an order that depends on the data alone. The rest are dropped."""
    starts = {name: max(sample.inputs[name].start, 0) for name in sorted(names)}
    faults: dict[str, Figures] = {}
    scores: dict[str, float] = {}  # each sound input's likeness to y
    twins: dict[str, set[str]] = {name: set() for name in names}
    for first in sorted(set(starts.values())):  # two inputs are compared from the later one's first date
        new = [name for name, start in starts.items() if start == first]
        faults |= _faults(sample, new, first)
        if new := [name for name in new if name not in faults]:
            begun = [*scores, *new]
            changes = unit_changes(np.vstack([windows(sample, begun, first), bridged(sample.y)[first:]]))
            likeness = np.abs(changes[len(scores) : -1] @ changes.T)
            scores |= zip(new, likeness[:, -1].round(9).tolist(), strict=True)
            for i, j in np.argwhere(likeness[:, :-1] > _TWINS).tolist():
                twins[new[i]].add(begun[j])
                twins[begun[j]].add(new[i])
    kept: dict[str, float] = {}
    for name in starts:
        if earlier := kept.keys() & twins[name]:
            faults[name] = {"why": "twin", "twin": min(earlier)}
        if why := faults.get(name):
            record.warn("input_dropped", input=name, **why)
            record.decide("filter", "dropped", "filter_dropped", input=name, **why)
        else:
            kept[name] = scores[name]
    return sorted(kept, key=lambda name: -kept[name])


def _faults(sample: Sample, names: list[str], first: int) -> dict[str, Figures]:
    """Why any of these inputs, which begin at ``first``, is of no use."""
    too_few: Figures = {"why": "too_few", "least": LEAST_OVERLAP, "series": sample.name}
    x, y = windows(sample, names, first), sample.y[first:]
    if np.count_nonzero(~np.isnan(y)) < LEAST_OVERLAP:
        return dict.fromkeys(names, too_few)
    copies = ((x == y) | np.isnan(y)).all(axis=1)
    straight = np.ptp(np.diff(x), axis=1) <= ROUNDING * np.abs(x).max(axis=1)
    faults = {name: too_few for name in names if not len(sample.inputs[name].values)}
    return faults | {
        names[k]: {"why": "output" if copies[k] else "straight"} for k in np.flatnonzero(copies | straight)
    }
