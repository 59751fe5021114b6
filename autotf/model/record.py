"""What a search leaves behind for the user: decisions, warnings and the tables it read."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from autotf.model.candidate import Candidate
from autotf.model.messages import NOTICE_KINDS, NoticeKind, sentence
from autotf.model.messages.decisions import TOPICS, score_text, statistic_text

if TYPE_CHECKING:
    import pandas as pd

Measure = Literal["p", "t", "F", "BIC", "AICc", "BIC gain", "logs", "probability", "ratio", "count", ""]
Figures = dict[str, Any]
#: Where a model came from: the search; the user; a pattern that the series follows exactly; a random walk, for want of
#: any other; or a search that failed and fell back on pmdarima's or the default orders.
Origin = Literal["search", "user", "exact", "naive", "fallback"]


class Notice(str):
    """A warning or a note: its text, with a stable ``code``, the ``figures`` that it states and a broader ``kind``."""

    kind: NoticeKind
    code: str
    figures: Figures

    def __new__(cls, text: str, kind: NoticeKind = "model", code: str = "", figures: Figures | None = None) -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.code, notice.figures = kind, code, figures or {}
        return notice

    @classmethod
    def of(cls, code: str, /, **figures: Any) -> Self:
        """The notice that states these facts."""
        text = sentence(code, _plain(figures, finite=False))
        return cls(text, NOTICE_KINDS[code], code, _plain(figures))


def _plain(value: Any, finite: bool = True) -> Any:
    """A figure as JSON holds it: a number, text, or a collection of those. One that is not finite becomes None."""
    if isinstance(value, dict):
        return {name: _plain(item, finite) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, finite) for item in value] if type(value) in (list, tuple) else str(value)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return None if finite and not math.isfinite(value) else value
    return value if value is None or isinstance(value, int) else str(value)


@dataclass(frozen=True)
class Decision:
    """One choice and why it was made.

    ``measure`` says what the figures are: "p", "t", "BIC" and so on. ``runners_up`` holds (choice, score) pairs, best
    first; where models are ranked by a criterion, the score is the excess over the winner's.

    ``subject`` and ``code`` are the stable codes of ``topic`` and ``reason``, and ``figures`` is what those state. A
    decision that an update ``carried`` over was made on the data up to ``decided_on``, if that date is known.
    """

    topic: str
    choice: str
    reason: str
    statistic: float | None = None
    threshold: float | None = None
    runners_up: tuple[tuple[str, float], ...] = ()
    measure: Measure = ""
    subject: str = ""
    code: str = ""
    figures: Figures = field(default_factory=dict, hash=False)
    carried: bool = False
    decided_on: str | None = None

    @classmethod
    def of(cls, subject: str, choice: object, code: str, /, *tests: Any, measure: Measure = "", **figures: Any) -> Self:
        """The decision that states these facts. ``tests`` are the statistic, the threshold and the runners-up."""
        words = TOPICS[subject].format(**figures), str(choice), sentence(code, _plain(figures, finite=False))
        facts: dict[str, Any] = {"measure": measure, "subject": subject, "code": code, "figures": _plain(figures)}
        return cls(*words, *tests, **facts)

    @property
    def key(self) -> tuple[str, str | None]:
        """The subject, with the input or cycle that it concerns. A fit has one decision for each."""
        return self.subject or self.topic, self.figures.get("input", self.figures.get("cycle"))

    @property
    def pinned(self) -> bool:
        """Whether the user made the choice."""
        return self.code == "pinned"

    def carried_from(self, date: str) -> Self:
        """The decision as an update keeps it, if it was made on the data up to this date."""
        if self.pinned or self.carried:
            return self
        when = sentence("decided_on", {"date": date})
        return replace(self, reason=self.reason + when, carried=True, decided_on=date)

    @property
    def finding(self) -> str:
        """The statistic and its threshold, in words."""
        return statistic_text(self.measure, self.statistic, self.threshold)

    @property
    def alternatives(self) -> list[tuple[str, str]]:
        """The runners-up, each with its score in words."""
        return [(choice, score_text(self.measure, score)) for choice, score in self.runners_up]

    def __str__(self) -> str:
        others = "; ".join(choice + f" ({score})" * bool(score) for choice, score in self.alternatives)
        parts = f"{self.topic}: {self.choice}.", self.reason, self.finding, others and f"Runners-up: {others}."
        return " ".join(filter(None, parts))


@dataclass(frozen=True, eq=False)
class Evidence:
    """The table that a method read an input's orders from, which entries are significant, and the pattern read."""

    title: str
    table: "pd.DataFrame"
    significant: "pd.DataFrame"
    pattern: str

    def marked(self) -> "pd.DataFrame":
        """The table as text, with a star on each significant entry and a dot for an undefined one."""
        stars = self.significant.map(lambda flag: "*" if flag else " ")
        return self.table.map(lambda value: f"{value:.3f}" if value == value else "·") + stars

    def __repr__(self) -> str:
        return f"{self.title}\n{self.marked().to_string()}\n{self.pattern}"


@dataclass
class Record:
    """The notes of one search. A later decision with the same key replaces the earlier one."""

    decisions: dict[tuple[str, str | None], Decision] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    evidence: dict[str, Evidence] = field(default_factory=dict)
    notes: list[Notice] = field(default_factory=list)
    #: For each input that the default method searched, the probability that it has an effect.
    probabilities: dict[str, float] = field(default_factory=dict)
    #: For each of them that a first look did not rule out, what that effect may be.
    candidates: dict[str, tuple[Candidate, ...]] = field(default_factory=dict)
    origin: Origin = "search"
    #: Whether level shifts were too many to be outliers; None until outliers are searched.
    shifts_recur: bool | None = None

    def decide(self, subject: str, choice: object, code: str, /, *tests: Any, **figures: Any) -> None:
        """Note a decision, given as to `Decision.of`."""
        decision = Decision.of(subject, choice, code, *tests, **figures)
        self.decisions[decision.key] = decision

    def pinned(self, subject: str, choice: object, /, **figures: Any) -> None:
        self.decide(subject, choice, "pinned", **figures)

    def merge(self, other: "Record") -> None:
        self.decisions.update(other.decisions)
        self.evidence.update(other.evidence)
        self.probabilities.update(other.probabilities)
        self.candidates.update(other.candidates)
        if other.origin != "search":
            self.origin = other.origin
        if other.shifts_recur is not None:
            self.shifts_recur = other.shifts_recur
        for notice in other.notices:
            self.warn(notice)
        for notice in other.notes:
            self.note(notice)

    def warn(self, code: str | Notice, /, **figures: Any) -> None:
        """State something that needs action, by its code and figures, or repeat a notice."""
        if (notice := _notice(code, figures)) not in self.notices:
            self.notices.append(notice)

    def note(self, code: str | Notice, /, **figures: Any) -> None:
        """State something normal or harmless; unlike a warning, it leaves the status "ok"."""
        if (notice := _notice(code, figures)) not in self.notes:
            self.notes.append(notice)


class Scratch(Record):
    """The record of a search whose reasons nobody will read, which spares the time of wording its decisions."""

    def decide(self, subject: str, choice: object, code: str, /, *tests: Any, **figures: Any) -> None:
        pass


def _notice(code: str | Notice, figures: Figures) -> Notice:
    return code if isinstance(code, Notice) else Notice.of(code, **figures)


def runners_up(scores: dict[Any, float], winner: Any, most: int = 4) -> tuple[tuple[str, float], ...]:
    """The best of the other choices, each with its excess over the winner's score."""
    others = sorted((choice for choice in scores if choice != winner), key=scores.__getitem__)[:most]
    excess = ((str(choice), float(scores[choice] - scores[winner])) for choice in others)
    return tuple(pair for pair in excess if abs(pair[1]) < float("inf"))


# Pickles name these types by the package alone, so that they outlast any change of layout.
for _pickled in (Notice, Decision, Evidence):
    _pickled.__module__ = "autotf"
