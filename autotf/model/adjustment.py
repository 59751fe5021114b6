"""What is asked of a seasonal adjustment beyond its method, checked once."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag, whole
from autotf.model.values import checked_date

MAX_FORECASTS = 120  # the program's own limit
#: Where an effect can go. A "prior" one is removed like X-13's permanent prior factors, and an "undefined" one stays in
#: the series that is decomposed.
COMPONENTS = ("calendar", "seasonal", "trend", "irregular", "prior", "undefined")
#: These choose what the program writes, which is for autotf to say.
OUTPUT_ARGUMENTS = ("print", "save", "savelog", "title", "appendfcst", "appendbcst")
_HIGHEST_RHO = 0.999  # at 1, build 61 never finishes
_WORD = re.compile(r"[A-Za-z0-9.+-]*")


@dataclass(frozen=True)
class Request:
    """The options of `Fit.adjust`, in JSON's types. A spec of X-13's is False, True or a dict of its arguments."""

    annual_totals: Any = False
    sliding_spans: Any = False
    history: Any = False
    x11: Any = False
    seats: Any = False
    components: Any = None
    extension: Any = (0, 12)  # 12 is the default of `Fit.to_x13`, so that its spec gives the same figures
    #: In settings a flag, for which a batch gives the series with its values before the model's ``start``.
    earlier: Any = False
    #: A date, or the number of a month or quarter for the latest one.
    model_end: Any = None

    def __post_init__(self) -> None:
        specs = ("annual_totals", "sliding_spans", "history", "x11", "seats")
        checked: dict[str, Any] = {name: _arguments(name, getattr(self, name)) for name in specs}
        checked["components"] = _components(self.components)
        checked["extension"] = _extension(self.extension)
        is_series = hasattr(self.earlier, "iloc")
        checked["earlier"] = self.earlier if is_series else bool(flag("earlier", self.earlier))
        checked["model_end"] = _model_end(self.model_end)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        """The request for these keywords, with a hint if one is misspelt."""
        for name in options:
            if name not in ADJUST_KEYS:
                raise InputError(f"Unknown option {name!r}. {suggestion(name, ADJUST_KEYS)}")
        return cls(**options)

    def specs(self, method: str, log: bool) -> dict[str, dict[str, Any]]:
        """The specs that follow the model's, each with its arguments: ours, and the user's laid over them."""
        by_regression = isinstance(self.annual_totals, dict) and self.annual_totals.keys() & {"rho", "lambda", "mode"}
        ours: dict[str, dict[str, Any]] = {
            "x11": {"mode": "mult" if log else "add", "save": ["d10", "d11", "d12", "d13", "d16"]},
            # SEATS is to keep the model whatever its Ljung-Box statistic, unless it has no admissible decomposition.
            "seats": {"noadmiss": True, "qmax": 9999, "save": ["s10", "s11", "s12", "s13", "s14", "s16"]},
            "force": {"type": "regress" if by_regression else "denton", "save": ["saa"]},
            "slidingspans": {"additivesa": "percent"},  # differences have no limits, so X-13 would count nothing
            "history": {"estimates": ["sadj", "sadjchng"]},
        }
        asked = {
            method: getattr(self, method) or True,
            "force": self.annual_totals,
            "slidingspans": self.sliding_spans,
            "history": self.history,
        }
        specs = {}
        for name, given in asked.items():
            if given:
                specs[name] = ours[name] if given is True else ours[name] | given
        if specs.get("force", {}).get("rho") in (1, "1", "1.0"):
            specs["force"]["rho"] = _HIGHEST_RHO
        specs[method].pop("final", None)
        return specs

    def final(self, method: str) -> set[str]:
        """The types that X-11's ``final`` takes out of the adjusted series. X-13 never sees the argument."""
        types = self.x11.get("final", ()) if method == "x11" and isinstance(self.x11, dict) else ()
        types = {str(kind).lower() for kind in (types if isinstance(types, list | tuple) else [types])}
        if not types <= {"ao", "ls", "tc", "user"}:
            raise InputError(f"In x11, final must be among ao, ls, tc and user, not {self.x11['final']!r}.")
        return types

    @property
    def removed_component(self) -> str:
        """Where such an effect goes, so that it leaves the adjusted series but not the target of the annual totals."""
        target = self.annual_totals.get("target") if isinstance(self.annual_totals, dict) else None
        return {"calendaradj": "prior", "both": "seasonal"}.get(str(target), "calendar")

    def is_multiplicative(self, method: str, log: bool) -> bool:
        """Whether the components multiply to the series. X-11's ``mode`` can overrule the model's scale."""
        mode = self.specs(method, log)[method].get("mode")
        return str(mode).lower() != "add" if mode else log


ADJUST_KEYS = tuple(option.name for option in fields(Request))


def _arguments(name: str, given: Any) -> bool | dict[str, Any]:
    """Whether a spec is wanted, or its arguments. Only plain words and numbers pass, as they are written into it."""
    if not isinstance(given, Mapping):
        return bool(flag(name, given))
    for key, value in given.items():
        if not isinstance(key, str) or not re.fullmatch("[A-Za-z0-9]+", key) or key.lower() in OUTPUT_ARGUMENTS:
            raise InputError(f"{name} cannot pass the argument {key!r} to X-13. Give those that change its figures.")
        for item in value if isinstance(value, list | tuple) else [value]:
            if not isinstance(item, numbers.Real) and not (isinstance(item, str) and _WORD.fullmatch(item)):
                raise InputError(f"In {name}, {key} must be a word, a number or a list of those, not {value!r}.")
    return {key.lower(): value for key, value in given.items()} or True


def _components(given: Any) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(str(part) in COMPONENTS for part in given.values()):
        raise InputError(f"components must map names to one of {', '.join(COMPONENTS)}, not {given!r}.")
    return {str(name): part for name, part in given.items()}


def _model_end(given: Any) -> int | str | None:
    return whole("model_end", given, 1, 12) if isinstance(given, numbers.Real) else checked_date(given)


def _extension(given: Any) -> tuple[int, ...]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"extension must be the numbers of backcasts and forecasts, such as (0, 12), not {given!r}.")
    return tuple(whole("extension", count, 0, MAX_FORECASTS) for count in given)
