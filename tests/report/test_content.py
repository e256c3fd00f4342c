from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from finished_run import finished_run

from shelfcast.report import page, series
from shelfcast.report.items import item_table, kept
from shelfcast.report.overview import headline
from shelfcast.report.page import render
from shelfcast.settings.report import ReportSettings
from shelfcast.stages.report import gather
from shelfcast.util.files import read_json
from support import make_panel

pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture(scope="module")
def findings(full_run):
    return gather(*full_run)


def test_when_the_challenger_passed_then_the_headline_gives_the_gates_own_gain(full_run, findings):
    losses = read_json(full_run[0].verdict)["losses"]

    found = headline(findings)

    gain = 1 - losses["challenger"] / losses["incumbent"]
    assert (found.title, found.badge) == (f"{gain:.1%} less error than the incumbent", "Promoted")
    board = findings.tables["leaderboard"].set_index("model")
    simple = board["rmsse"][board["family"].isin(["baseline", "intermittent"])]
    assert f"{abs(1 - losses['challenger'] / simple.min()):.1%} " in found.detail
    assert f"than {simple.idxmin()}, the best simple method" in found.detail


def test_when_the_challenger_lost_then_the_headline_says_who_forecasts(findings):
    tables = {**findings.tables, "leaderboard": findings.tables["leaderboard"].assign(gain=-7.0)}
    decision = replace(findings.decision, winner="incumbent")

    found = headline(replace(findings, tables=tables, decision=decision))

    assert found.title == "The challenger: 7.0% more error than the incumbent"
    assert found.badge == "Not promoted"
    assert found.decision.endswith("The incumbent makes this forecast.")


def test_when_a_forecast_moved_by_more_than_its_noise_then_it_is_flagged(findings):
    items = item_table(findings)

    row = findings.prediction.items.index.get_loc("item0")
    shared_week = findings.prediction.distribution.mean[row, 0]
    assert items.loc["item0", "change"] == pytest.approx(shared_week / 2 - 1)
    assert items.index[items["moved"]].tolist() == ["item0"]


def test_when_there_are_too_many_items_then_the_valuable_and_the_flagged_are_kept():
    items = pd.DataFrame({"stockout": np.isin(np.arange(10), [1, 7, 9]), "moved": False})

    assert kept(items, 6).index.tolist() == [0, 1, 2, 3, 7, 9]
    assert kept(items, 3).index.tolist() == [0, 1, 7]


def test_when_items_are_left_out_then_the_page_says_so(findings):
    settings = findings.settings.model_copy(update={"report": ReportSettings(max_items=5)})

    assert "keeps 5 of the 24 items" in render(replace(findings, settings=settings))
    assert "This report keeps" not in render(findings)


def test_when_a_first_run_has_no_history_of_its_own_then_those_parts_are_left_out(findings):
    first = replace(findings, issued=findings.issued[:0], realised=pd.DataFrame(), simulation=None)

    bare, full = render(first), render(findings)

    for part in ("Large changes", "Realised accuracy", "Service against stock"):
        assert part in full
        assert part not in bare


def test_when_nothing_ever_sold_then_the_report_claims_no_gain(tmp_path):
    run, _ = finished_run(tmp_path, make_panel(np.zeros((2, 20))))

    assert "Accuracy is not known yet" in run.report.read_text()


def test_when_class_c_is_skipped_then_plan_and_report_hold_the_other_items(tmp_path):
    panel = make_panel(np.ones((3, 20)), abc_class=["C", "A", "B"], lead_time=[1, 2, 6])

    items = gather(*finished_run(tmp_path, panel, policy__class_c="skip")).items

    assert items["expected_demand"].to_dict() == pytest.approx({"item1": 3, "item2": 7})


def test_when_a_page_would_be_too_large_then_the_series_are_cut_and_it_says_so(
    findings, monkeypatch
):
    whole = render(findings)
    first_chunk = len(series.pack(findings, findings.items.index, 10**9).chunks[0])
    monkeypatch.setattr(page, "_MOST_BYTES", len(page._plotly()) + first_chunk)

    split_at = render(findings)

    assert len(split_at) < len(whole) - 2000
    assert "charts show its last" in split_at
    assert "charts show its last" not in whole
