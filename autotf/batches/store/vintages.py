"""Reading a folder of results. Each run left a vintage in it, which is never changed afterwards.

autotf.json                     marks the folder as autotf's
forecasts.csv, summary.csv, …   copies of the latest vintage's tables
vintages/0001/vintage.json      what was asked
vintages/0001/results.jsonl     a line for each series, from which the tables are made
vintages/0001/models/NAME.json
vintages/0001/adjusted/NAME.csv

The vintage of a mend holds only the series that it touched, and takes the others from its base.
"""

from __future__ import annotations

import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from autotf.batches.store.results import Manifest, ModelPlace, Results, SeriesResult
from autotf.batches.store.tables import ADJUSTED_FIGURES
from autotf.legacy.stores import current_lines, current_manifest
from autotf.model.errors import InputError, suggestion
from autotf.model.files import damaged, digest, parse_document, reading, safe_file_name
from autotf.model.stored import from_json

if TYPE_CHECKING:
    import pandas as pd

    from autotf.data.sample import Sample
    from autotf.estimation.fitted import FittedModel
    from autotf.forecasting.sums import Subject

MARKER, VINTAGES, MANIFEST, RESULTS, MODELS = "autotf.json", "vintages", "vintage.json", "results.jsonl", "models"
ADJUSTED = "adjusted"  # the folder of seasonally adjusted figures
INDEX, PAGES = "index.html", "pages"  # the report, where one was asked for


@dataclass(frozen=True)
class Vintage:
    """One finished run. Its files are read when they are first needed."""

    folder: Path
    number: int

    @property
    def path(self) -> Path:
        return self.folder / VINTAGES / f"{self.number:04d}"

    @cached_property
    def _document(self) -> dict[str, object]:
        return parse_document(_content(self.path / MANIFEST), "vintage", self.path / MANIFEST)

    @cached_property
    def manifest(self) -> Manifest:
        document = self._document
        with reading(self.path / MANIFEST):
            return from_json(current_manifest(document, self.path), Manifest)

    @cached_property
    def own_results(self) -> Results:
        """The lines of its own results.jsonl."""
        path = self.path / RESULTS
        content = _verified(path, self.manifest.results_sha256)
        with reading(path):
            lines = current_lines(list(map(json.loads, content.splitlines())), self._document, self.path)
            results = from_json(lines, list[SeriesResult])
        return {result.series: result.in_vintage(self.number) for result in results}

    @cached_property
    def results(self) -> Results:
        """Every series' result, also those that a partial vintage takes from its base."""
        chain = [self]
        while chain[-1].manifest.partial:
            base = chain[-1].manifest.base or 0
            if not 0 < base < chain[-1].number:
                raise damaged(chain[-1].path / MANIFEST, "its base is no earlier vintage")
            chain.append(Vintage(self.folder, base))
        return {name: result for vintage in reversed(chain) for name, result in vintage.own_results.items()}

    @cached_property
    def damage(self) -> str | None:
        """Why its manifest or its results cannot be read, if they cannot."""
        try:
            self.results  # noqa: B018
        except InputError as error:
            return str(error)
        return None

    @property
    def readable_manifest(self) -> Manifest | None:
        with suppress(InputError):
            return self.manifest
        return None

    def last_sound(self) -> Vintage | None:
        """Itself, or if it is damaged the latest earlier vintage that is not."""
        earlier = (self.earlier(number) for number in reversed(vintage_numbers(self.folder)) if number < self.number)
        return next((vintage for vintage in (self, *earlier) if vintage.damage is None), None)

    def damage_error(self) -> InputError:
        """The refusal to start from it, with the way to go on."""
        sound = self.last_sound()
        way = f"update with --base {sound.number}" if sound else "run a new batch into the folder"
        return InputError(f"{self.damage} To go on without vintage {self.number}, {way}.")

    @cached_property
    def models(self) -> dict[str, ModelPlace]:
        """Where the last model of each series is."""
        own = {name: ModelPlace(r.vintage, r.model_sha256) for name, r in self.results.items() if r.model_sha256}
        return self.manifest.carried | own

    def last_modelled(self, name: str) -> SeriesResult | None:
        """The result with a series' last model, which is an earlier vintage's if the series failed or vanished."""
        if name in self.manifest.carried:
            with suppress(InputError):  # if that vintage is gone, the model is reported as missing
                return self.earlier(self.manifest.carried[name].vintage).own_results.get(name)
            return None
        result = self.results.get(name)
        return None if result is None or result.failed else result

    def earlier(self, number: int) -> Vintage:
        """Another vintage of the folder, which is read once however many series ask for it."""
        return self if number == self.number else self._others.setdefault(number, Vintage(self.folder, number))

    @cached_property
    def _others(self) -> dict[int, Vintage]:
        return {}

    def remember(self, manifest: Manifest, own: Results, results: Results) -> None:
        """Keep what was just written to the vintage, which spares reading it back."""
        vars(self).update(manifest=manifest, own_results=own, results=results)

    def model_path(self, name: str) -> Path:
        return self.path / model_file(name)

    def load(self, result: SeriesResult) -> Subject:
        """The model of a result of this vintage or of an earlier one; or for an aggregate, the sum of its parts."""
        if not result.parts or result.failed:
            return self.load_model(result)
        holder = self.earlier(result.vintage)
        if "results" not in vars(holder):
            holder = _shared(holder, holder.manifest.results_sha256)
        return next(holder.load_all([result]))

    def load_sample(self, result: SeriesResult) -> Sample:
        """The data of what `load` gives, without the time that its models take."""
        from autotf.storage import stored_sample

        if result.parts or result.model_sha256 is None:
            return self.load(result).sample
        path = Vintage(self.folder, result.vintage).model_path(result.series)
        return stored_sample(_verified(path, result.model_sha256), path)

    def load_all(self, results: list[SeriesResult]) -> Iterator[Subject]:
        """As `load`, for its own results. The aggregates share the work on their parts."""
        from autotf.forecasting.sums import Hierarchy, Sum

        models = StoredModels(self.results, lambda result: self.earlier(result.vintage).path, {})
        hierarchy = Hierarchy({each.series: each.parts for each in results if each.parts}, models, self.results)
        for result in results:
            if result.parts:
                yield Sum(result.series, hierarchy, self.load_model(result) if result.model_sha256 else None)
            else:
                yield models[result.series]

    def load_model(self, result: SeriesResult) -> FittedModel:
        return _load_model(self.earlier(result.vintage).path, result)


@lru_cache(2)
def _shared(vintage: Vintage, _checksum: str) -> Vintage:
    """One object for equal vintages, so that the pages of many aggregates read the results once."""
    return vintage


class StoredModels(Mapping[str, "FittedModel"]):
    """The series' models. One that is not ``at_hand`` is read when it is first needed, from the ``folder_of`` it."""

    def __init__(
        self, results: Results, folder_of: Callable[[SeriesResult], Path], at_hand: dict[str, FittedModel]
    ) -> None:
        self._results = {name: result for name, result in results.items() if not (result.failed or result.parts)}
        self._folder_of = folder_of
        self._models = at_hand

    def __getitem__(self, name: str) -> FittedModel:
        if name not in self._models:
            result = self._results[name]
            self._models[name] = _load_model(self._folder_of(result), result)
        return self._models[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)


def _load_model(vintage_path: Path, result: SeriesResult) -> FittedModel:
    """A result's model from its file, if that is as it was written."""
    from autotf.storage import parse_fit

    if result.model_sha256 is None:
        raise InputError(f"{result.series!r} failed, so it has no model: {result.failure}")
    path = vintage_path / model_file(result.series)
    return parse_fit(_verified(path, result.model_sha256), path, verified=True)


def load_adjusted(vintage_path: Path, result: SeriesResult) -> pd.DataFrame:
    """Likewise its rows of adjusted.csv."""
    import pandas as pd

    content = _verified(vintage_path / adjusted_file(result.series), result.adjusted_sha256 or "")
    # Python's float is exact, where pandas 2's parser may lose the last digit.
    parsers = {"date": str} | dict.fromkeys(ADJUSTED_FIGURES, float)
    return pd.read_csv(io.BytesIO(content), converters=parsers).assign(series=result.series)


def saved_model(path: Path, name: str | None) -> Subject:
    """The model that a path means: a model file, the one that `autotf fit --out` wrote, or a series of a batch."""
    from autotf.storage import load_fitted

    if not path.is_dir() or ((path / "model.json").is_file() and not is_store(path)):
        fit = load_fitted(path / "model.json" if path.is_dir() else path)
        if name not in (None, fit.name):
            raise InputError(f"{path} holds the model of {fit.name!r}, not of {name!r}. Leave out --series.")
        return fit
    vintage = require_latest(path)
    if name is None and len(vintage.results) > 1:
        raise InputError(f"{path} holds {len(vintage.results):,} series. Name one with --series.")
    result = vintage.results.get(next(iter(vintage.results)) if name is None else name)
    if result is None:
        raise InputError(f"{path} has no series {name!r}. {suggestion(name, vintage.results)}")
    return vintage.load(result)


def is_store(folder: Path) -> bool:
    """Whether autotf has made this folder its own. One in a newer format is an error."""
    marker = folder / MARKER
    return marker.is_file() and bool(parse_document(_content(marker), "store", marker))


def vintage_numbers(folder: Path) -> list[int]:
    names = os.listdir(folder / VINTAGES) if (folder / VINTAGES).is_dir() else []
    return sorted(int(name) for name in names if name.isascii() and name.isdecimal())


def latest_vintage(folder: Path) -> Vintage | None:
    numbers = vintage_numbers(folder)
    return Vintage(folder, numbers[-1]) if numbers else None


def require_latest(folder: Path) -> Vintage:
    if not is_store(folder):
        raise InputError(f"{folder} is not a folder of autotf's results. Make one with `autotf batch FILE --out DIR`.")
    if (vintage := latest_vintage(folder)) is None:
        raise InputError(f"No batch has finished in {folder}. Run the `autotf batch` command again to finish it.")
    return vintage


def require_vintage(latest: Vintage, number: int | None) -> Vintage:
    if number is not None and number not in vintage_numbers(latest.folder):
        raise InputError(f"{latest.folder} has no vintage {number!r}. Give the number of one, up to {latest.number}.")
    return latest if number is None else latest.earlier(int(number))


def files_of(result: SeriesResult) -> dict[str, str]:
    """A series' files, by their places in a vintage, with their checksums."""
    files = {model_file(result.series): result.model_sha256, adjusted_file(result.series): result.adjusted_sha256}
    return {place: sha256 for place, sha256 in files.items() if sha256}


def model_file(name: str) -> str:
    return f"{MODELS}/{safe_file_name(name)}.json"


def adjusted_file(name: str) -> str:
    return f"{ADJUSTED}/{safe_file_name(name)}.csv"


def intact(path: Path, sha256: str | None) -> bytes | None:
    """A file's content, if it is there and is what was written."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data if digest(data) == sha256 else None


def _verified(path: Path, sha256: str) -> bytes:
    content = _content(path)
    if digest(content) != sha256:
        raise damaged(path, "it has changed since it was written")
    return content


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Restore it, or check its permissions.") from None
