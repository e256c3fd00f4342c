import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shelfcast.prepare.spikes import palshikar, repair
from shelfcast.settings.training import RepairSettings
from shelfcast.util.cache import Cache
from support import make_panel


def repaired(values, known=None, **options):
    return repair(make_panel(values, known=known), RepairSettings(**options), Cache())


def spiked(length, *periods):
    values = np.full(length, 10.0)
    values[list(periods)] = 70.0
    return values


def by_the_definition(series, k=5):
    scores = {}
    for t in range(k, len(series) - k):
        rises = [max(series[t] - series[t + side * d] for d in range(1, k + 1)) for side in (-1, 1)]
        scores[t] = np.mean(rises) / (1 if 0 in series else series[t])
    limit = np.mean(list(scores.values())) + 2 * np.std(list(scores.values()), ddof=1)
    return [t for t, score in scores.items() if score > limit]


@pytest.mark.parametrize("floor", [0, 200])
def test_when_series_are_random_then_detection_matches_the_written_definition(floor):
    values = np.random.default_rng(0).negative_binomial(1, 0.1, (30, 80)).astype(float) + floor
    found = [np.flatnonzero(row).tolist() for row in palshikar(values, 5, 2.0)]
    assert found == [by_the_definition(series) for series in values]
    assert any(found)


def test_when_a_booking_is_late_then_its_excess_moves_to_the_two_periods_before():
    result = repaired(spiked(40, 20), passes=1)
    assert result.values[0, 17:22].tolist() == [10, 40, 40, 10, 10]
    assert result.moves["taken"].tolist() == [30, 30]
    assert (result.moves["date"] - result.moves["moved_to"]).dt.days.tolist() == [7, 14]


def test_when_a_move_makes_new_spikes_then_the_second_pass_spreads_them():
    assert repaired(spiked(40, 20)).values[0, 16:21].tolist() == [23.5, 37, 26.5, 13, 10]


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.lists(st.sampled_from([0, 1, 2, 3, 50, 1e9, np.nan]), min_size=1, max_size=60))
def test_when_redistributing_then_totals_and_gaps_are_unchanged(series):
    result = repaired(series, apply="always").values[0]
    assert np.nansum(result) == pytest.approx(np.nansum(series))
    assert np.isnan(result).tolist() == np.isnan(series).tolist()
    assert not (result < 0).any()


def test_when_a_peak_recurs_yearly_then_only_always_repairs_it():
    values = spiked(130, 20, 50, 103)
    assert repaired(values).values[0, [20, 50, 103]].tolist() == [10, 70, 70]
    assert repaired(values, apply="always").values[0, [20, 50, 103]].tolist() == [10, 10, 10]


def test_when_a_peak_falls_on_a_promotion_then_it_is_spared():
    promotion = (np.arange(48) == 30)[None, :]
    result = repaired(spiked(45, 12, 30), known={"promotion": promotion})
    assert result.values[0, [12, 30]].tolist() == [10, 70]


def test_when_arima_detects_and_imputes_then_the_spike_becomes_an_ordinary_value():
    values = np.random.default_rng(0).normal(100, 3, 60)
    values[40] = 200
    result = repaired(values, detector="arima", treatment="impute")
    assert result.values[0, 40] == pytest.approx(100, abs=8)
    assert result.moves["moved_to"].isna().all()
    assert result.moves["taken"].sum() == pytest.approx(values.sum() - result.values.sum())
