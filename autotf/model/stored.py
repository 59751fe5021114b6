"""Values in JSON's types, and back. A frozen dataclass of plain fields needs no code of its own to be stored."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_args

import msgspec
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotf.model.messages import NoticeKind
from autotf.model.record import Evidence, Notice
from autotf.model.specification import Model, model_as_dict

Json = dict[str, Any]


def as_json(value: Any) -> Any:
    """A value in JSON's types. JSON has no NaN or infinity, so those become text: "nan", "inf" and "-inf"."""
    match value:
        case Notice():
            return {"kind": value.kind, "code": value.code, "figures": value.figures, "text": str(value)}
        case float():
            return float(value) if math.isfinite(value) else str(float(value))
        case None | str() | int():
            return value
        case np.generic():
            return as_json(value.item())
        case list() | tuple():
            return [as_json(item) for item in value]
        case Mapping():
            return {name: as_json(item) for name, item in value.items()}
        case Model():
            return model_as_dict(value)
        case Evidence():
            return _evidence_json(value)
    if not is_dataclass(value):
        raise TypeError(f"A {type(value).__name__} has no stored form.")
    return {field.name: as_json(getattr(value, field.name)) for field in fields(value)}


def from_json(entry: Any, annotation: Any) -> Any:
    """What `as_json` made of a value of this type, checked against the type. A mismatch is a `ValueError`."""
    try:
        return msgspec.convert(entry, annotation, strict=False, dec_hook=_parse_own_type)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def values_json(values: NDArray[np.float64]) -> list[float | None]:
    """The values of a series, with null for a gap."""
    return [None if math.isnan(value) else value for value in values.tolist()]


def _parse_notice(entry: Json) -> Notice:
    """It keeps the words that it was stored with, so its code need not be known to this version."""
    kind: NoticeKind = entry["kind"] if entry["kind"] in get_args(NoticeKind) else "model"
    return Notice(entry["text"], kind, str(entry["code"]), dict(entry["figures"]))


def parse_evidence(entry: Json) -> Evidence:
    def axis(names: list[Any], labels: list[Any]) -> pd.Index:
        if len(names) > 1:
            return pd.MultiIndex.from_tuples(map(tuple, labels), names=names)
        return pd.Index(labels, name=names[0])

    def table(key: str, dtype: type) -> pd.DataFrame:
        return pd.DataFrame(np.array(entry[key], dtype).reshape(len(rows), len(columns)), rows, columns)

    rows, columns = axis(**entry["rows"]), axis(**entry["columns"])
    return Evidence(entry["title"], table("values", float), table("significant", bool), entry["pattern"])


def _evidence_json(evidence: Evidence) -> Json:
    table = evidence.table
    return {
        "title": evidence.title,
        "pattern": evidence.pattern,
        "rows": {"names": list(table.index.names), "labels": table.index.tolist()},
        "columns": {"names": list(table.columns.names), "labels": table.columns.tolist()},
        "values": as_json(table.to_numpy(float).tolist()),
        "significant": evidence.significant.to_numpy(bool).tolist(),
    }


def _parse_own_type(kind: type, entry: Any) -> Any:
    if kind is not Notice:
        raise NotImplementedError(f"A {kind.__name__} has no stored form.")
    return _parse_notice(entry)
