"""Inputs that move together. Two may act through their gap, where neither shows alone; one may pass for the other."""

import numpy as np

from autotf.data.sample import Floats, Sample

# Below this correlation of their changes, an input keeps a fifth of its t² when its partner is left out.
_CLOSE = 0.6
_MOST_PARTNERS = 2


def partners_of(sample: Sample, names: list[str]) -> dict[str, list[str]]:
    """For each input, those whose changes are most like its own."""
    if len(names) < 2:
        return {name: [] for name in names}
    first = max(0, *(sample.inputs[name].start for name in names))
    changes = unit_changes(windows(sample, names, first))
    likeness = np.abs(changes @ changes.T).round(9)
    np.fill_diagonal(likeness, 0.0)
    partners: dict[str, list[str]] = {name: [] for name in names}
    for i in np.flatnonzero((likeness > _CLOSE).any(axis=1)).tolist():
        closest = np.argsort(-likeness[i], kind="stable")[:_MOST_PARTNERS]
        partners[names[i]] = [names[j] for j in closest if likeness[i, j] > _CLOSE]
    return partners


def unit_changes(rows: Floats) -> Floats:
    """The changes in each row, centred and scaled to unit length."""
    changes = rows[:, 1:] - rows[:, :-1]
    changes -= changes.sum(axis=1, keepdims=True) / max(changes.shape[1], 1)
    lengths = np.sqrt(np.einsum("it,it->i", changes, changes))
    return changes / np.where(lengths > 0, lengths, 1.0)[:, None]


def windows(sample: Sample, names: list[str], first: int) -> Floats:
    """A row for each input, from position ``first`` to the output's end."""
    return np.array([sample.inputs[name].window(first, len(sample.y)) for name in names])
