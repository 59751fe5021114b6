"""What a vintage records: a manifest of what was asked, and a result for each series. See docs/formats.md."""

from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Struct

from autotf.model.files import encoded, one_line
from autotf.model.record import Figures, Notice
from autotf.model.stored import as_json
from autotf.model.suspect import SUSPECT_CODES, Suspect

Status = Literal["ok", "warning", "fallback", "failed"]
LATE, STALE = LATENESS_CODES = ("series_late", "series_stale")


class Stored(Struct, frozen=True, omit_defaults=True):
    """A part of a result. A field at its default is not written.

    msgspec tells a default by identity, so only None, a flag, 0 or an empty collection gives the same bytes always.
    """


class Forecast(NamedTuple):
    date: str
    forecast: float
    lower: float
    upper: float


class ScreenedValue(NamedTuple):
    """A new or revised value, against what the earlier model expected of it."""

    date: str
    observed: float
    forecast: float
    standardised_error: float
    verdict: str
    previous: float | None = None  # of a revised value
    input: str | None = None  # whose value it is, if not the output's

    @classmethod
    def of(cls, value: Suspect) -> "ScreenedValue":
        return cls(value.date, value.observed, value.forecast, value.error, value.verdict, value.previous, value.input)

    def as_suspect(self) -> Suspect:
        is_held_out = self.input is not None and self.verdict == "likely error"  # which decides an input's verdict
        return Suspect(*self[:4], self.previous, self.input, is_held_out)


class Diagnostic(NamedTuple):
    """One of X-13's checks of a seasonal adjustment."""

    name: str
    value: float
    failed: bool


class AdjustmentRecord(Stored, frozen=True):
    """How a series was seasonally adjusted, and what X-13 or autotf said of that."""

    method: str
    warnings: list[str] = []
    notes: list[str] = []


class ModelSummary(Stored, frozen=True):
    """The columns of summary.csv that describe the model. They are empty for a series that failed."""

    log: bool | None = None
    noise: str | None = None
    mean: bool | None = None
    transfer: str | None = None
    regressors: str | None = None
    calendar: str | None = None
    outliers: str | None = None
    start: str | None = None
    end: str | None = None
    nobs: int | None = None
    sigma: float | None = None
    llf: float | None = None
    aicc: float | None = None
    bic: float | None = None
    ljung_box_p: float | None = None
    normality_p: float | None = None
    residual_seasonality_p: float | None = None
    calendar_name: str | None = None
    shapes: str | None = None
    chosen_weight: float | None = None
    rivals: str | None = None
    notes: str | None = None

    @property
    def outlier_names(self) -> list[str]:
        return self.outliers.split("; ") if self.outliers else []


class DataChange(Stored, frozen=True):
    """How many values an update added or revised."""

    new_observations: int
    revised_observations: int
    revised_inputs: int


class Change(Stored, frozen=True):
    """How a series' model and forecasts differ from those that it is compared with: its cells of changes.csv."""

    change: str
    details: str | None = None
    largest_coefficient_change: float | None = None
    largest_move_date: str | None = None
    forecast_before: float | None = None
    forecast_after: float | None = None
    move_percent: float | None = None
    move_in_intervals: float | None = None  # 1 is half the width of the earlier interval


class Earlier(Stored, frozen=True):
    """The result that a series is compared with: where its model is, and what it forecast, on today's base."""

    vintage: int
    sha256: str | None
    forecasts: list[Forecast]


class SeriesWarning(Stored, frozen=True):
    kind: str
    code: str
    figures: Figures
    text: str
    accepted: bool = False

    @classmethod
    def of(cls, notice: Notice) -> "SeriesWarning":
        return cls(notice.kind, notice.code, notice.figures, str(notice))


class Acceptance(Stored, frozen=True):
    """A warning as it was when an analyst accepted it. It ``stands`` until that warning goes or changes."""

    kind: str
    code: str
    figures: Figures
    text: str
    note: str
    vintage: int | None = None  # None while its vintage is being made
    stands: bool = True

    def __str__(self) -> str:
        return f"Vintage {self.vintage}{'' if self.stands else ', now past'}: {self.text} [{self.note}]"


class Step(Stored, frozen=True):
    """An update under ``policy``, or with none an identification. Its data and options are in the model it gave."""

    policy: str | None
    #: Whether the settings named other inputs or regressors than before.
    other_inputs: bool = False
    #: Where its model is. A result's own step leaves them out.
    vintage: int | None = None
    sha256: str | None = None
    #: Values of its data that were corrected later, by date; None for one that was withdrawn.
    corrections: dict[str, float | None] = {}
    #: Whether a later run replayed it, so that its stored model is no place to start from.
    outdated: bool = False


class SeriesResult(Stored, frozen=True):
    """One series in one vintage: a line of results.jsonl. Every table, page and message is made from these."""

    series: str
    #: Hashes of all that decides the result, of its data, and of its two files.
    key: str
    horizon: int
    level: float
    data_sha256: str | None = None
    model_sha256: str | None = None
    adjusted_sha256: str | None = None
    #: None if it was identified.
    policy: str | None = None
    #: Why it has no model, and the function in which that arose.
    failure: str | None = None
    cause: str | None = None

    summary: ModelSummary = msgspec.field(default_factory=ModelSummary)
    coefficients: dict[str, float] = {}
    forecasts: list[Forecast] = []
    #: For counts, whose forecast is the mean.
    medians: list[float] = []
    #: The ordinal of its last date, and the step between its dates.
    last: tuple[int, int] | None = None
    warnings: list[SeriesWarning] = []
    #: Its values that are still suspect, accepted or not.
    suspects: list[Suspect] = []
    diagnostics: list[Diagnostic] = []
    adjustment: AdjustmentRecord | None = None
    #: Its rows of each answer that was asked for, and each part of its revision by the dates of ``forecasts``.
    answers: dict[str, list[list[Any]]] = {}
    revision: dict[str, list[float]] = {}
    #: How the holidays' dates changed in this update, if they did.
    holiday_dates: str | None = None
    #: For an aggregate, the series that it adds up. It has a model only for a direct seasonal adjustment.
    parts: list[str] = []

    #: The steps since it was identified, this one last.
    history: list[Step] = []
    data: DataChange | None = None
    screening: list[ScreenedValue] = []
    #: The dates that this run corrected, and whether it mends an update that had already brought its last date.
    corrected: list[str] = []
    mended: bool = False
    #: The factor by which its whole history has changed since the result that it is compared with, if it has.
    rebased_by: float | None = None

    # The rest takes other series or vintages to know.
    before: Earlier | None = None
    change: Change = msgspec.field(default_factory=lambda: Change("new"))
    #: By how many periods it ends before the other series.
    periods_late: int = 0
    accepted: list[Acceptance] = []
    #: The vintage that holds it and its files. It is 0 until that is made, and is not stored.
    vintage: int = 0

    @property
    def failed(self) -> bool:
        return not self.forecasts

    @property
    def open_warnings(self) -> list[SeriesWarning]:
        return [warning for warning in self.warnings if not warning.accepted]

    @property
    def standing_acceptances(self) -> list[Acceptance]:
        return [acceptance for acceptance in self.accepted if acceptance.stands]

    @property
    def open_suspects(self) -> list[Suspect]:
        accepted = {each.figures["date"] for each in self.standing_acceptances if each.code in SUSPECT_CODES}
        return [suspect for suspect in self.suspects if suspect.date not in accepted]

    @property
    def is_overdue(self) -> bool:
        """Whether it is late, and nobody has accepted that."""
        return self.periods_late > 0 and not any(each.code in LATENESS_CODES for each in self.standing_acceptances)

    @property
    def status(self) -> Status:
        if self.failed:
            return "failed"
        kinds = {warning.kind for warning in self.open_warnings}
        return "fallback" if "fallback" in kinds else "warning" if kinds else "ok"

    @property
    def reason(self) -> str:
        return self.failure or " ".join(warning.text for warning in self.open_warnings)

    def in_vintage(self, number: int) -> "SeriesResult":
        """The result as that vintage holds it."""
        accepted = [msgspec.structs.replace(each, vintage=each.vintage or number) for each in self.accepted]
        return msgspec.structs.replace(self, vintage=number, accepted=accepted)


Results = dict[str, SeriesResult]  # by series


class ModelPlace(Struct, frozen=True):
    vintage: int
    sha256: str


class DueDate(Struct, frozen=True):
    """The date that a series must reach not to be late."""

    ordinal: int
    date: str


class Manifest(Struct, frozen=True):
    """vintage.json: what was asked, and what is known of the series that have no result in this vintage."""

    autotf: str
    command: str
    #: A hash of the command and its data.
    request: str
    settings: dict[str, Any]
    #: The vintage that it started from.
    base: int | None
    policy: str | None = None
    #: In a mend, the series that were named, and the note that accepted their warnings.
    series: list[str] | None = None
    accept: str | None = None
    #: By series, the outliers that this and earlier updates pinned by command. A new batch keeps them.
    pins: dict[str, list[Any]] = {}
    #: Whether it holds only some series, and takes the others from its base.
    partial: bool = False
    pools: list[Any] = []
    #: For a long table, the column that held the series' values.
    value_column: str | None = None
    #: Whether it goes back to a batch of formats 1 to 3, which numbered undated rows from 0.
    counts_from_zero: bool = False
    due: DueDate | None = None
    #: The series that its base had and that it lacks.
    vanished: list[str] = []
    #: The series that should have forecasts, but that this update or an earlier one did not find in its data.
    missing: list[str] = []
    #: The last model of each series that failed or vanished, kept for the update in which it is back.
    carried: dict[str, ModelPlace] = {}
    results_sha256: str = ""


def as_line(record: Any) -> bytes:
    """A record, or a collection of them, as one line of JSON."""
    content = msgspec.to_builtins(record, enc_hook=as_json)
    try:
        return encoded(one_line(content))
    except ValueError:  # an infinite figure, which is too rare to search every line for
        return encoded(one_line(as_json(content)))
