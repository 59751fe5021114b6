"""Steps that several commands share."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from autotf.cli.flags import model_keywords, reading_keywords
from autotf.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Job(NamedTuple):
    """The arguments of `autotf.identify` for one series of a file."""

    y: pd.Series
    inputs: dict[str, pd.Series]
    keywords: dict[str, Any]


def note(message: str) -> None:
    click.echo(message, err=True)


@cache
def load_engine() -> None:
    """Load the engine, and from then on say so if any of it must be compiled."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _event: Any) -> None:
            if not self.said:
                note("Compiling the numerical core: about 20 seconds, on the first run only.")
                self.said = True

        def on_end(self, _event: Any) -> None:
            return

    event.register("numba:compile", Announcer())
    import_module("autotf.pipeline")


def read_job(
    file: str, target: str | None, inputs: list[str] | None, regressors: list[str] | None, flags: dict[str, Any]
) -> Job:
    """Read a file and pick its columns; then load the engine, so that a slip is reported without waiting for it."""
    from autotf.data.read import find_column, read
    from autotf.model.options import Options

    inputs_file = flags.pop("inputs_file")
    keywords = model_keywords(flags)
    Options(**keywords)
    named = [target, *inputs, *(regressors or [])] if target and inputs is not None and not inputs_file else None
    table = read(file, columns=named and list(dict.fromkeys(named)), **reading_keywords(flags))
    attributes, table.attrs = table.attrs, {}
    for message in attributes["notes"]:
        note(f"Note: {message}")

    if not target and table.shape[1] > 1:
        note(f"Note: Took the first column, {table.columns[0]!r}, as the output; --target names another.")
    target = find_column(target, table.columns) if target else table.columns[0]
    own = attributes["inputs"].get(target)
    if own:  # a long table, in which each series has inputs of its own
        table = table.drop(columns=[name for name in own if name != target], errors="ignore")
        table = table.rename(columns={column: name for name, column in own.items()})
    second = _second_file(inputs_file, table) if inputs_file else {}
    columns = dict(table.items()) | second
    regressors = [find_column(name, columns) for name in regressors or []]
    if inputs is None:
        inputs = [name for name in (*(own or table.columns), *second) if name != target and name not in regressors]
    inputs = list(dict.fromkeys(find_column(name, columns) for name in inputs))
    if target in inputs + regressors:
        raise InputError(f"{target!r} is the output, so it cannot also be an input. Name the output with --target.")
    if "transfer" in keywords:
        keywords["transfer"] = {find_column(name, inputs): order for name, order in keywords["transfer"].items()}
    load_engine()
    keywords["regressors"] = {name: columns[name] for name in regressors}
    return Job(table[target], {name: columns[name] for name in inputs}, keywords)


def _second_file(file: str, first: pd.DataFrame) -> dict[str, pd.Series]:
    """Its columns, on their own dates. The reading flags describe the first file, and do not apply."""
    from autotf.data.read import read

    table = read(file)
    for message in table.attrs["notes"]:
        note(f"Note: {file}: {message}")
    if both := [name for name in table if name in first]:
        raise InputError(f"Both files have a column {both[0]!r}. Keep it in one of them.")
    table.attrs = {}
    return dict(table.items())
