"""Sentences about the settings of other programs that an import does not carry over as they are."""

NOTICES: dict[str, tuple[str, str]] = {
    "import_left_out": ("data", "It has no counterpart, and was left out."),
    "import_own_search": ("model", "It stays automatic, but autotf's own tests decide and may choose otherwise."),
    "import_kept_untested": ("model", "The regressors are kept without a test."),
    "import_nearest": ("model", "It has no counterpart, and became the nearest: {nearest}."),
    "import_easter": ("model", "autotf's window ends on Easter Sunday, so it lies a day off."),
    "import_model_end": ("model", "The model is estimated on the values after {date} too."),
    "import_outside": ("data", "It starts outside the model's span, and was left out."),
    "import_no_model": ("model", "Forecasts come from the airline model, and do not enter the adjustment."),
    "import_as_column": ("data", "It became a regressor in series.csv, with values up to {date}."),
    "import_padded": ("data", "The regressor lacks {count} values, the first at {date}. They are 0 in series.csv."),
    "import_direct_only": ("model", "The sum is adjusted directly. There is no indirect adjustment."),
    "import_last_result": ("model", "The model and the outliers of the item's last run are pinned."),
    "import_other_seats": ("model", "X-13's SEATS makes the figures, and differs a little from that of JDemetra+."),
    "import_moved": ("data", "The file was not there, so {path} was read."),
    "import_template": ("data", "The spec has no data. Import the data metafile (.dta) that it serves."),
}

PHRASES: dict[str, str] = {}
