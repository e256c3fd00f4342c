from dataclasses import replace

import numpy as np
import pytest

from pipeline import settings_with
from shelfcast.commands import simulate as simulating
from shelfcast.errors import InputError
from shelfcast.plan.replay import Shelves
from shelfcast.plan.simulation import Curves, Point, Simulation
from shelfcast.report.service import service_cards
from shelfcast.util.files import write_json
from support import awkward_panel, make_panel, mixed_panel


def simulate(panel, folder, **overrides):
    return simulating.simulate(panel, settings_with(**overrides), folder, in_periods=False)


def curves(ours, theirs):
    """Each is a list of (fill rate, stock). The incumbent's first point is the plan's."""
    rest = {"target": 0.9, "cycle_service": 0.9, "stock_value": np.nan}
    points = [
        Point(policy=policy, planned=policy == "incumbent", fill_rate=rate, stock=stock, **rest)
        for policy, pairs in (("shelfcast", ours), ("incumbent", theirs))
        for rate, stock in pairs
    ]
    return Curves(points=points)


def test_when_later_sales_and_prices_change_then_no_earlier_order_does(tmp_path, monkeypatch):
    seen, order = [], Shelves.order
    monkeypatch.setattr(
        Shelves, "order", lambda own, *a: seen.append((own._period, a[1])) or order(own, *a)
    )
    panel = replace(mixed_panel(12, 70), known={"price": np.ones((12, 73))})
    values, prices = panel.values.copy(), np.ones((12, 73))
    values[:, 64:] *= 5
    prices[:, 67:69] = 3  # past the horizon of period 64
    changed = replace(panel, values=values, known={"price": prices})
    options = {"plan__replay__periods": 12, "plan__replay__refit_every": 3, "plan__lead_time": 3}

    for name, each in (("one", panel), ("other", changed)):
        simulate(each, tmp_path / name, plan__shortage_cost=1, plan__holding_cost=0.2, **options)

    (period, _), (before, after) = (np.split(np.array(each), 2) for each in zip(*seen, strict=True))
    np.testing.assert_array_equal(before[period < 7], after[period < 7])
    assert (before[period == 7] != after[period == 7]).any()


def test_when_demand_is_steady_then_the_target_is_met_with_less_stock(tmp_path):
    sales = np.random.default_rng(0).poisson(30, (150, 110))

    panel = make_panel(sales, price=2.0, lead_time=np.repeat([0, 1, 2], 50))

    result = simulate(panel, tmp_path, plan__replay__periods=16)

    bands, found = [line.partition(":")[0] for line in result.by_lead_time], result.curves
    assert bands == ["Lead time 0 weeks, 50 items", "Lead time 1 to 2 weeks, 100 items"]
    ours, theirs = found.planned("shelfcast"), found.planned("incumbent")
    assert ours.cycle_service == pytest.approx(0.95, abs=0.035)
    assert ours.stock_value == pytest.approx(2 * ours.stock)
    assert found.needed(theirs.fill_rate, "stock") < 0.85 * theirs.stock


def test_when_items_are_awkward_then_what_is_left_out_is_counted(tmp_path):
    panel = awkward_panel(60)
    lead_times = np.r_[np.ones(16), 1.5, 40]
    panel = replace(panel, items=panel.items.assign(lead_time=lead_times))

    found = simulate(panel, tmp_path, plan__replay__periods=8, plan__replay__unmet="lost")

    notices = " ".join(found.notices)
    assert "1 of 18 items have a lead time that was rounded up" in notices
    assert "2 of 18 items are left out" in notices  # the slow one, and the one just launched
    assert "demand was unobserved" in notices
    assert "18 of 18 items are replayed with plan.replay.unmet: lost" in notices
    assert np.isfinite(found.curves.table()[["cycle_service", "fill_rate", "stock"]]).all(axis=None)


@pytest.mark.parametrize(
    ("n_periods", "overrides", "fix"),
    [(6, {}, "longer history"), (60, {"plan__lead_time": 30}, "lead_time_unit")],
)
def test_when_nothing_can_be_replayed_then_the_error_names_the_fix(
    tmp_path, n_periods, overrides, fix
):
    with pytest.raises(InputError, match=fix):
        simulate(mixed_panel(4, n_periods), tmp_path, **overrides)


def test_when_the_incumbents_fill_rate_is_between_two_targets_then_stock_is_interpolated():
    found = curves([(0.8, 50), (0.9, 70), (0.9, 75), (1.0, 90)], [(0.95, 100)])

    assert found.finding() == (
        "For the incumbent's fill rate of 95.0%, Shelfcast holds 20% less stock in units."
    )


def test_when_no_target_reaches_the_incumbents_fill_rate_then_no_saving_is_claimed():
    assert "misses" in curves([(0.8, 50), (0.9, 70)], [(0.95, 100)]).finding()


def test_when_the_first_release_stored_a_replay_then_it_still_opens(tmp_path):
    figures = {"target": 0.9, "cycle_service": 0.9, "fill_rate": 0.9, "stock_value": None}
    points = [
        {"policy": policy, "planned": planned, "stock": stock, **figures}
        for policy, stock in (("shelfcast", 60), ("incumbent", 80))
        for planned in (False, True)
    ]
    stored = {
        "format": 1,
        "first": "2024-01-01",
        "last": "2024-06-03",
        "curves": {"points": points},
    }
    write_json(tmp_path / "old.json", stored | {"by_lead_time": [], "basis": [], "notices": []})

    found = Simulation.read(tmp_path / "old.json")

    assert "Shelfcast holds 25% less stock in units." in " ".join(found.lines())
    assert [row[0] for row in service_cards(found.curves)[-1].rows] == ["Shelfcast", "Incumbent"]


def test_when_there_are_no_prices_then_the_stored_result_is_still_valid_json(tmp_path):
    path = tmp_path / "simulation.json"
    words = {"by_lead_time": [], "basis": [], "notices": []}
    found = curves([(0.8, 50)], [(0.95, 100)])

    Simulation(first="2024-01-01", last="2024-06-03", curves=found, **words).write(path)

    assert "NaN" not in path.read_text()
    assert np.isnan(Simulation.read(path).curves.points[0].stock_value)
