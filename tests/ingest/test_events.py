import pandas as pd
import pytest

from shelfcast import InputError
from shelfcast.ingest import ingest, replay
from shelfcast.panel import read_panel, write_panel
from shelfcast.settings import load_settings

WEEKS = pd.date_range("2024-01-01", periods=30, freq="7D")
SALES = pd.DataFrame(
    [
        (sku, kind, week, 5)
        for sku, kind in (("007", "toys"), ("008", "toys"), ("9", "tea"))
        for week in WEEKS
    ],
    columns=["sku", "category", "date", "units"],
)


def read(folder, text, encoding="utf-8", keep=None):
    (folder / "events.csv").write_text(text, encoding=encoding)
    settings = load_settings(overrides={"data.events": str(folder / "events.csv")})
    return ingest(settings, SALES, keep=keep)


def listed(panel):
    return [
        f"{e.name} {e.first:%d%b} {e.last:%d%b} {e.item}".strip() for e in panel.events.itertuples()
    ]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "name,date,end,item,group\nFair,2024-03-04,2024-03-17,,\n"
            "Sale,2024-05-06,,007,\nDay,2024-06-03,,,toys\n",
            "utf-8",
        ),
        (
            "Plan\n\nBis;Anlass;Von;SKU;Category;Notiz\n17.03.2024;Fair;04.03.2024;;;groß\n"
            ";;;;;\n;Sale;06.05.2024;007;toys;\n;Day;03.06.2024;;toys;\n",
            "utf-16",
        ),
    ],
)
def test_when_events_are_for_all_a_group_or_an_item_then_each_gets_its_items(
    tmp_path, text, encoding
):
    panel = read(tmp_path, text, encoding, keep=tmp_path / "kept").panel
    right = [
        "Fair 04Mar 17Mar",
        "Sale 06May 06May 007",
        "Day 03Jun 03Jun 007",
        "Day 03Jun 03Jun 008",
    ]
    write_panel(panel, tmp_path / "panel")
    (tmp_path / "events.csv").unlink()
    again = ingest(replay(load_settings(), tmp_path / "kept")).panel
    assert listed(panel) == listed(read_panel(tmp_path / "panel")) == listed(again) == right


def test_when_the_sales_call_their_column_item_then_events_still_find_it(tmp_path):
    (tmp_path / "events.csv").write_text(
        "name,date,item,group\nA,2024-03-04,9,\na,2024-04-01,,Tea\n"
    )
    settings = load_settings(overrides={"data.events": str(tmp_path / "events.csv")})
    panel = ingest(settings, SALES.rename(columns={"sku": "item"})).panel
    assert listed(panel) == ["A 04Mar 04Mar 9", "A 01Apr 01Apr 9"]


def test_when_an_event_can_have_no_effect_then_a_notice_says_why(tmp_path):
    notices = " ".join(
        read(tmp_path, "name,date,item\nNew,2025-01-06,9\nOld,2024-02-05,77\n").report.notices
    )
    assert "no past date to learn from have no effect: 'New'" in notices
    assert "1 row for items or groups that are not in the sales, such as line 3" in notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,date\nA,2024-02-05\nB,2024-03-04\nC,soon\n", "line 4: 'soon' is not a date"),
        ("name,date\nA,2024-02-05\n,2024-03-04\n", "line 3: the event has no name"),
        ("name,date,end\nA,2024-02-05,2024-01-05\n", "line 2: the event ends before it starts"),
        ("name,date,region\nA,2024-02-05,north\n", "'region', which the items lack"),
        ("name,place\nA,here\n", "needs the columns name and date"),
        ("name,date\n", "no events"),
    ],
)
def test_when_the_file_is_wrong_then_the_error_names_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"events.csv.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("place", ["DE-Augsburg", "de_augsburg"])
def test_when_a_region_is_written_in_any_case_then_its_own_holiday_is_there(place):
    events = ingest(load_settings(overrides={"data.holidays": place}), SALES).panel.events
    assert pd.Timestamp("2024-08-08") in set(events["first"])
