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
    table = realised(issued, panel).set_index("demand_type")
    ours, theirs = np.sqrt(((9 + 49) / 2 / 2 + 1) / 3), np.sqrt(((100 + 400) / 2 / 2 + 16) / 3)
    expected = [3, ours, theirs, 100 * (1 - ours / theirs), (3 - 7 + 1) / 34, 2 / 3]
    assert list(table.index) == ["all", "smooth", "lumpy"]
    assert list(table.loc["all", "points":]) == pytest.approx(expected)
    assert list(table.loc["lumpy", ["points", "rmsse", "bias"]]) == [1, 1, 0.25]


@pytest.mark.parametrize(
    ("errors", "incumbent", "expected"),
    [
        ([], 2, False),
        ([3, 3], 2, False),
        ([3, 3, 3], 2, True),
        ([3, 3, 3, 1], 2, False),
        ([1, 1, 1, 1.3, 1.3, 1.3], 2, True),
        ([1, 1, 1, 1.3, 1.2, 1.3], 2, False),
        ([1, 1.3, 1.3, 1.3], 2, False),
    ],
)
def test_when_forecasts_are_poor_then_only_a_run_of_them_is_degradation(
    errors, incumbent, expected
):
    table = pd.DataFrame({"origin": range(len(errors)), "rmsse": errors})
    table = table.assign(demand_type="all", incumbent_rmsse=incumbent)
    assert degraded(table, MonitorSettings()) is expected
