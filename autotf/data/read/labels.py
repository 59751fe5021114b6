"""Texts that repeat, such as the name of the series in each row, and the names that several of them make."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


class Labels(NamedTuple):
    """A code for each row, and the text of each code in order of first appearance."""

    codes: np.ndarray
    texts: list[str]

    @classmethod
    def of(cls, cells: pa.Array | Sequence[str]) -> "Labels":
        if isinstance(cells, pa.DictionaryArray):
            return cls(cells.indices.to_numpy(), cells.dictionary.to_pylist()).take(slice(None))
        encoded = pc.dictionary_encode(cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string()))
        return cls(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())

    @classmethod
    def constant(cls, text: str, count: int) -> "Labels":
        return cls(np.zeros(count, np.int32), [text])

    def take(self, rows: np.ndarray | slice) -> "Labels":
        codes, used = pd.factorize(self.codes[rows])
        return Labels(codes.astype(np.int32), [self.texts[code] for code in used])

    def renamed(self, texts: Sequence[str]) -> "Labels":
        """With new texts for the codes. Those that become equal are merged."""
        merged = Labels.of(texts)
        return Labels(merged.codes[self.codes], merged.texts)

    def mapped(self, change: Callable[[str], str]) -> "Labels":
        return self.renamed([change(text) for text in self.texts])

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Which rows have a text that passes the test."""
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def filled_down(self) -> "Labels":
        """With each empty text replaced by the last one before it, as merged cells are meant."""
        return self.take(np.maximum.accumulate(np.where(self.where(bool), np.arange(len(self.codes)), 0)))

    def cells(self) -> pa.Array:
        return pa.DictionaryArray.from_arrays(self.codes.astype(np.int32), pa.array(self.texts, pa.string()))


def joined(levels: Sequence[Labels], separator: str = "/") -> Labels:
    """One label from several, such as a store and an item."""
    result = levels[0]
    for codes, texts in levels[1:]:
        pair_codes, pairs = pd.factorize(result.codes.astype(np.int64) * len(texts) + codes)
        parts = ((result.texts[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs)
        result = Labels(pair_codes, []).renamed([separator.join(filter(None, part)) for part in parts])
    return result


def spanned(levels: list[list[str]]) -> list[Labels]:
    """Fill each empty heading from the one before, up to where an outer heading changes."""
    filled, is_new = [], np.zeros(len(levels[0]) if levels else 0, bool)
    for texts in levels:
        level = Labels.of(texts)
        given = level.where(bool)
        filled.append(level.take(np.maximum.accumulate(np.where(given | is_new, np.arange(len(texts)), 0))))
        is_new[1:] |= np.diff(filled[-1].codes) != 0
    return filled


def telling_apart(levels: Sequence[Labels]) -> list[Labels]:
    """The levels that are needed to tell the series apart. Of two that say the same, the first stays."""
    kept = [level for level in levels if len(level.texts) > 1]
    count = len(joined(kept).texts) if kept else 1
    for level in kept[::-1]:
        others = [other for other in kept if other is not level]
        if others and len(joined(others).texts) == count:
            kept = others
    return kept


def series_names(levels: Sequence[Labels]) -> Labels:
    """Names from the levels that tell the series apart. A lone series is named by them all."""
    return joined(telling_apart(levels) or levels)


def descriptions(names: Labels, texts: Labels) -> dict[str, str]:
    """The text that goes with each name."""
    codes, first = np.unique(names.codes, return_index=True)
    return {names.texts[code]: texts.texts[text] for code, text in zip(codes, texts.codes[first], strict=True)}


def made_distinct(names: Labels, identifiers: Labels) -> Labels:
    """The names, with the identifier added to those that stand for more than one series."""
    pairs = pd.unique(names.codes.astype(np.int64) * len(identifiers.texts) + identifiers.codes)
    shared = np.bincount(pairs // len(identifiers.texts)) > 1
    suffixes = [*(f"({text})" for text in identifiers.texts), ""]
    return joined([names, Labels(np.where(shared[names.codes], identifiers.codes, len(suffixes) - 1), suffixes)], " ")
