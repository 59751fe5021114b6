"""What the table of options promises for each of its rows."""

import inspect
import json

import pytest

import autotf
from autotf.model.options import OPTIONS, Options, checked_setting


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_is_a_described_keyword(name):
    assert f"\n{name}\n    {OPTIONS[name].help[:30]}" in autotf.identify.__doc__
    for function in (autotf.identify, autotf.identify_panel, autotf.AutoTF):
        assert inspect.signature(function).parameters[name].default == OPTIONS[name].default


@pytest.mark.parametrize("name", sorted(OPTIONS.keys() - {"start"}))  # a date is checked against the series
def test_nonsense_is_refused(name):
    with pytest.raises(autotf.InputError):
        Options(**{name: -0.5})


def test_the_defaults_come_back_from_json():
    assert Options(**json.loads(json.dumps(vars(Options())))) == Options()


def test_auto_in_a_setting_gives_the_choice_back_to_the_data():
    assert [checked_setting(name, "auto") for name in ("log", "noise", "start", "method")] == [None, None, None, "auto"]
    with pytest.raises(autotf.InputError):
        checked_setting("max_h", "auto")
