from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from shelfcast.errors import InputError
from shelfcast.models.features import Features, History, Rows, running
from shelfcast.models.features.columns import design_of
from shelfcast.models.features.examples import draw_examples
from shelfcast.models.features.loglinear import LogLinear
from shelfcast.models.features.scaling import Scaler
from support import awkward_panel, make_panel, mixed_panel


def columns(features, panel, steps=3, origin=None):
    origin = panel.n_periods if origin is None else origin
    history = History(features.on(panel), panel, max(origin + steps - panel.n_periods, 0))
    design = design_of(history, Rows.ahead(panel.n_items, origin, steps))
    table = pd.DataFrame(np.hstack([design.amounts, design.context]), columns=design.names)
    return table.assign(scale=design.scale)


def priced_panel(elasticities, n_periods=104, ahead=3):
    rng = np.random.default_rng(0)
    price = rng.choice([1.0, 1.0, 1.0, 0.8, 0.6], (len(elasticities), n_periods + ahead))
    values = rng.poisson(100 * price[:, :n_periods] ** -np.array(elasticities)[:, None])
    category = [f"group{elasticity}" for elasticity in elasticities]
    return make_panel(values, known={"price": 5 * price}, category=category)


@pytest.mark.parametrize(
    ("period", "n_periods", "origin", "steps"),
    [("day", 420, 400, 16), ("week", 130, 110, 8), ("month", 70, 40, 27), ("week", 60, 3, 2)],
)
def test_when_later_data_changes_then_the_features_at_an_origin_do_not(
    period, n_periods, origin, steps
):
    rng = np.random.default_rng(0)
    panel = mixed_panel(12, n_periods, period)
    shape = panel.values.shape
    panel = replace(
        panel.with_values(np.where(rng.random(shape) < 0.1, np.nan, panel.values)),
        known={"price": rng.uniform(4, 6, shape)},
        past={"rain": rng.normal(size=shape)},
    )
    features = replace(Features.fit(panel), pools={})

    with_the_future = columns(features, panel, steps, origin)

    pd.testing.assert_frame_equal(
        with_the_future, columns(features, panel.until(origin, steps), steps), rtol=1e-6
    )


def test_when_means_are_running_then_they_match_pandas():
    values = awkward_panel().values[[3, 6, 8, 9]]

    expected = pd.DataFrame(values.T).ewm(halflife=5).mean().to_numpy().T

    np.testing.assert_allclose(running.running_mean(values, 5)[:, 1:], expected)


def test_when_demand_is_known_then_lags_and_seasons_are_its_own():
    season = np.tile([10.0, 10, 10, 40, 10, 10, 10, 10, 10, 10, 20, 30], 4)
    panel = make_panel(season, "month")

    found = columns(Features.fit(panel), panel, steps=4)

    np.testing.assert_allclose(found.lag1 * found.scale, 30, rtol=1e-5)
    np.testing.assert_allclose(found["median"] * found.scale, 10, rtol=1e-5)
    np.testing.assert_allclose(found.season_exact * found.scale, [10, 10, 10, 40], rtol=0.03)


def test_when_days_have_a_weekly_shape_then_each_step_gets_its_weekday():
    week = np.array([1.0, 1, 1, 1, 2, 8, 0])
    panel = make_panel(np.tile(week, 9)[:60], "day")

    found = columns(Features.fit(panel), panel, steps=10)

    np.testing.assert_allclose(found.weekday, week[np.arange(60, 70) % 7] / 2, atol=1e-6)


def test_when_an_item_launched_a_year_ago_then_its_ramp_is_not_a_season():
    panel = make_panel([np.nan] * 16 + [1, 2] + [70] * 50)

    assert columns(Features.fit(panel), panel).season_exact.max() == 1


def test_when_categories_differ_in_elasticity_then_each_is_recovered():
    panel = priced_panel([1.0] * 10 + [3.0] * 10)
    features = Features.fit(panel.take(np.arange(1, 19)))

    log_lift = features.lift(panel, panel.n_periods)[1]

    log_price = np.log(panel.known["price"][:, : panel.n_periods])
    slopes = [np.polyfit(log_price[row], log_lift[row], 1)[0] for row in (0, 5, 15, 19)]
    np.testing.assert_allclose(slopes, [-1, -1, -3, -3], atol=0.1)


def test_when_a_future_price_is_mistyped_then_its_lift_is_bounded():
    panel = priced_panel([2.0] * 6)
    price = panel.known["price"].copy()
    price[0, -1] = 0.0005

    found = columns(Features.fit(panel), replace(panel, known={"price": price}))

    assert 100 < found.scale[2] < 500


def test_when_a_known_covariate_stops_short_then_the_error_names_it():
    panel = priced_panel([2.0] * 3, ahead=1)

    with pytest.raises(InputError, match=r"'price'.*--future"):
        columns(Features.fit(panel), panel, steps=3)


def test_when_items_launch_then_their_group_shows_no_jump():
    values = np.full((6, 40), 10.0)
    values[3:, :20], values[3:, 20:] = np.nan, 500.0

    index = Features.fit(make_panel(values)).pools[""].series.values

    np.testing.assert_allclose(index[0, 1:], 1.0)


def test_when_an_item_is_described_alone_then_it_keeps_its_group():
    panel = mixed_panel()
    features = Features.fit(panel)

    alone = columns(features, panel.take(np.array([0])))

    pd.testing.assert_frame_equal(alone, columns(features, panel).head(3))


def test_when_a_panel_is_read_in_chunks_then_the_features_are_the_same(monkeypatch):
    panel = priced_panel([1.0] * 4 + [3.0] * 5)
    whole = columns(Features.fit(panel), panel)

    monkeypatch.setattr(running, "_CHUNK_CELLS", 3 * panel.n_periods)
    features = Features.fit(panel)
    examples = draw_examples(features, panel, 3, 500, seed=0)

    pd.testing.assert_frame_equal(columns(features, panel), whole, atol=1e-5)
    assert set(examples.rows.item) == set(range(9))
    assert np.median(np.abs(examples.ratio - 1)) < 0.1


def test_when_rows_are_drawn_then_they_are_distinct_observed_and_within_budget():
    panel = awkward_panel()

    examples = draw_examples(Features.fit(panel), panel, 4, 1500, seed=0)

    assert 1200 < len(examples) <= 1500
    assert len(set(zip(*examples.rows, strict=True))) == len(examples)
    assert set(examples.rows.step) == {0, 1, 2, 3}
    assert np.isfinite(examples.ratio).all()
    assert np.median(examples.rows.origin) > 0.55 * panel.n_periods


def test_when_inputs_have_gaps_and_outliers_then_the_scaler_flags_and_bounds_them():
    scaler = Scaler.fit(np.array([[1.0, 5.0], [3.0, 5.0], [1.0, 5.0], [3.0, np.nan]]))

    scaled = scaler(np.array([[100.0, np.nan], [2.0, 9.0]]))

    np.testing.assert_array_equal(scaled, [[1, 0, 1], [0, 0, 0]])


def test_when_effects_multiply_then_the_log_linear_start_finds_them():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50_000, 3))
    log_mean = 3 + 0.5 * x[:, 0] - 0.2 * x[:, 1]

    start = LogLinear.fit(x, rng.poisson(np.exp(log_mean)), np.ones(len(x)))

    assert np.abs(start(x) - log_mean).mean() < 0.03
