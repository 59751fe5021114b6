"""The tables that autotf writes."""

import io

import pandas as pd

from autotf.model.files import csv_rows, csv_text


def test_midnight_is_written_like_any_other_hour():
    hours = pd.date_range("2024-03-01 22:00", periods=4, freq="h", name="date")
    written = pd.read_csv(io.StringIO(csv_text(pd.DataFrame({"y": 1.0}, hours))))
    assert pd.to_datetime(written["date"]).tolist() == hours.tolist()


def test_days_stay_days_and_names_stay_names():
    assert csv_rows(["date"], [[pd.Timestamp("2024-03-01")]]) == "date\n2024-03-01\n"
    rows = [["2020-01-01", "2024-03-01"], ["b", "2024-03-01 01:00:00"]]
    assert csv_rows(["series", "date"], rows).split("\n")[1] == "2020-01-01,2024-03-01 00:00:00"
