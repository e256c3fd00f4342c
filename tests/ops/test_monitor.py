import numpy as np
import pandas as pd
import pytest

from shelfcast.ops.monitor import degraded, realised
from shelfcast.settings.operations import MonitorSettings
from support import make_panel


def test_when_sales_are_partly_known_then_only_those_periods_are_scored():
    panel = make_panel([[1, 1, 10, 20], [1, 1, 4, np.nan]])
    issued = pd.DataFrame(
        {
            "origin": panel.dates[2],
            "item": np.repeat(["item0", "item1", "gone"], 3),
            "date": np.tile(panel.calendar.dates(2, 5), 3),
            "step": np.tile([1, 2, 3], 3),
            "mean": np.repeat([13.0, 5.0, 9.0], 3),
            "q0.95": np.repeat([15.0, 4.0, 9.0], 3),
            "incumbent": np.repeat([0.0, 0.0, 9.0], 3),
            "scale": np.repeat([2.0, 1.0, 1.0], 3),
            "demand_type": np.repeat(["smooth", "lumpy", "new"], 3),
        }
    )
    table = realised([issued], panel).set_index("demand_type")
    ours, theirs = np.sqrt(((9 + 49) / 2 / 2 + 1) / 3), np.sqrt(((100 + 400) / 2 / 2 + 16) / 3)
    expected = [3, ours, theirs, 100 * (1 - ours / theirs), (3 - 7 + 1) / 34, 2 / 3]
    assert list(table.index) == ["all", "smooth", "lumpy"]
    assert list(table.loc["all", "points":"coverage"]) == pytest.approx(expected)
    assert list(table.loc["lumpy", ["points", "rmsse", "bias"]]) == [1, 1, 0.25]


def monitored(errors, incumbent=9.0):
    """Weekly forecasts of three steps, whose errors grow with the step and by these factors."""
    panel = make_panel(np.zeros(len(errors)))
    steps = np.arange(1, 4)
    common = {"item": "item0", "step": steps, "q0.95": 9.0, "scale": 1.0, "demand_type": "smooth"}
    forecasts = [
        pd.DataFrame(
            {
                **common,
                "origin": panel.dates[week],
                "date": panel.calendar.dates(week, week + 3),
                "mean": error * steps,
                "incumbent": incumbent * steps,
            }
        )
        for week, error in enumerate(errors)
    ]
    return realised(forecasts, panel)


@pytest.mark.parametrize(
    ("errors", "incumbent", "expected"),
    [
        ([3, 3], 2, False),
        ([3, 3, 3], 2, True),
        ([3, 3, 3, 1], 2, False),
        ([1, 1, 1, 1, 1.3, 1.3, 1.3], 2, True),
        ([1, 1, 1, 1, 1.3, 1.2, 1.3], 2, False),
        ([1, 1.3, 1.3, 1.3], 2, False),
    ],
)
def test_when_forecasts_are_poor_then_only_a_run_of_them_is_degradation(
    errors, incumbent, expected
):
    assert degraded(monitored(errors, incumbent), MonitorSettings()) is expected


def test_when_a_forecast_is_partly_realised_then_it_is_set_against_as_many_steps_of_others():
    last = monitored([1.0] * 6).query("demand_type == 'all'")[-3:]
    assert list(last["steps"]) == [3, 2, 1]
    assert list(last["rmsse"]) == pytest.approx(np.sqrt([14 / 3, 5 / 2, 1]))
    assert list(last["over_usual"]) == [0, 0, 0]


def test_when_one_item_has_a_typo_then_the_forecasts_have_not_degraded():
    sales = np.random.default_rng(0).normal(10, 1, (50, 10))
    sales[0, -1] = 10_000
    panel = make_panel(sales)
    cells = pd.DataFrame({"item": np.repeat(panel.codes, 3), "step": np.tile([1, 2, 3], 50)})
    common = {"mean": 10.0, "incumbent": 12.0, "q0.95": 12.0, "scale": 1.0, "demand_type": "smooth"}
    forecasts = [
        cells.assign(origin=day, date=day + pd.to_timedelta(7 * (cells["step"] - 1), "D"), **common)
        for day in panel.dates
    ]
    table = realised(forecasts, panel)
    assert table["rmsse"].iloc[-1] > 100
    assert not degraded(table, MonitorSettings())
