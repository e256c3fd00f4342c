import numpy as np
import pytest

from shelfcast.ingest.sample import sample_ledger
from shelfcast.prepare.tags import tag
from shelfcast.settings.training import TagSettings
from support import make_panel


def tags_of(values, **attributes):
    return tag(make_panel(values, **attributes), TagSettings())


def test_when_intervals_and_sizes_vary_then_each_quadrant_gets_its_name():
    patterns = [[5, 6], [1, 20], [0, 5], [0, 1, 0, 20]]
    values = [*(np.resize(pattern, 12) for pattern in patterns), [np.nan] * 9 + [1, 2, 3]]
    tags = tags_of(values)
    assert tags["demand_type"].tolist() == ["smooth", "erratic", "intermittent", "lumpy", "new"]
    assert tags["adi"].tolist() == [1, 1, 2, 2, 1]
    assert tags["cv2"].iloc[3] == pytest.approx(np.var([1, 20] * 3, ddof=1) / 10.5**2)


def test_when_prices_are_known_then_classes_follow_revenue_and_else_volume():
    values = [[70], [15], [11], [4]]
    assert tags_of(values)["abc_class"].tolist() == ["A", "A", "B", "C"]
    assert tags_of(values, price=[0.01, 1, 1, 100])["abc_class"].tolist() == ["C", "B", "C", "A"]


def test_when_the_file_has_its_own_classes_then_they_stand():
    tags = tags_of([[70], [15], [1]], abc_class=["c", None, "A"])
    assert tags["abc_class"].tolist() == ["C", "B", "A"]


def test_when_an_item_starts_with_zeros_then_its_scale_counts_from_the_first_sale():
    tags = tags_of([[0, 0, 3, 7, np.nan, 4]])
    assert tags["scale"].item() == pytest.approx(np.sqrt((16 + 9) / 2))
    assert tags["abs_scale"].item() == 3.5


def test_when_the_sample_is_made_then_it_is_seeded_and_has_what_a_real_ledger_has():
    ledger = sample_ledger()
    assert ledger.equals(sample_ledger())
    week = ledger["date"].dt.to_period("W")
    weekly = ledger.pivot_table("quantity", "item", week, aggfunc="sum")
    launched = weekly.notna().cummax(axis=1)
    types = tags_of(weekly.fillna(0).clip(lower=0).where(launched))["demand_type"].value_counts()
    assert weekly.shape[1] == 156
    assert types[["smooth", "erratic", "intermittent", "lumpy"]].min() >= 20
    assert (ledger["quantity"] < 0).any()
    assert (~launched.iloc[:, 52]).sum() >= 10


def test_when_a_steady_seller_is_silent_for_over_a_year_then_it_alone_gets_a_ceiling():
    stopped, off_season, rare = np.zeros((3, 120))
    stopped[:60], off_season[:80], rare[[10, 50]] = 30, 30, 30
    np.testing.assert_array_equal(
        tags_of([stopped, off_season, rare])["ceiling"], [0.5, np.nan, np.nan]
    )
