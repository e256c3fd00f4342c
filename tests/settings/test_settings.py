from pathlib import Path

import pytest

from shelfcast import InputError
from shelfcast.settings import load_settings
from shelfcast.settings.load import chosen_keys, parse_assignment
from shelfcast.settings.template import default_params

PARAMS = Path(__file__).parents[2] / "params.yaml"


def test_when_settings_change_then_params_yaml_is_regenerated():
    assert PARAMS.read_text() == default_params(), "run `make params`"
    assert load_settings(PARAMS) == load_settings()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"horizn": 4}, "unknown key 'horizn'. Did you mean 'horizon'"),
        ({"search.trails": 4}, "search: unknown key 'trails'. Did you mean 'trials'"),
        ({"horizon": 0}, "horizon: Input should be greater than or equal to 1"),
        ({"period": "year"}, "'day', 'week' or 'month'"),
        ({"quantiles": [0.5, 95]}, "quantiles.1: Input should be less than 1"),
        ({"totals": [4]}, "raise horizon"),
    ],
)
def test_when_a_setting_is_wrong_then_the_error_names_it(overrides, message):
    with pytest.raises(InputError, match=message):
        load_settings(overrides=overrides)


def test_when_a_key_is_set_then_it_wins_over_the_file_and_the_preset(tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("preset: thorough\nsearch:\n  trials: 9\n  sampler: tpe\n")
    settings = load_settings(file, dict([parse_assignment("search.trials=0")]))
    assert (settings.search.trials, settings.search.sampler) == (0, "tpe")
    assert settings.select.strategy == "auto"


def test_when_a_file_holds_defaults_then_they_are_choices_unless_it_was_generated(tmp_path):
    own, copy = tmp_path / "own.yaml", tmp_path / "copy.yaml"
    own.write_text("period: week\nhorizon: 3\ndata: {roles: {price: Net}}\n")
    copy.write_text(default_params().replace("horizon: 3", "horizon: 5"))

    assert chosen_keys(own) == {"period": "week", "horizon": 3, "data.roles": {"price": "Net"}}
    assert chosen_keys(copy) == {"horizon": 5}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_when_windows_saved_the_file_then_it_reads_the_same(tmp_path, encoding):
    file = tmp_path / "params.yaml"
    file.write_text("data:\r\n  date_column: Período\r\n", encoding=encoding)
    assert load_settings(file).data.date_column == "Período"


def test_when_the_yaml_is_broken_then_the_error_gives_the_line(tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("horizon: 3\nsearch:\n\ttrials: 2\n")
    with pytest.raises(InputError, match=r"params\.yaml, line 3"):
        load_settings(file)
