"""A small simulated ledger with a known weekly sum, and ways to write and read it."""

import shlex

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from shelfcast.cli.options import overrides_from
from shelfcast.cli.parser import build_parser
from shelfcast.ingest import ingest
from shelfcast.ingest.questions import Question
from shelfcast.settings import load_settings

CODES = ("000870", "1E5", "870", "NA", "Peça größer")


def ledger(weeks=6, start="2020-12-07", codes=CODES):
    """A line a day for each item. The default spans ISO week 53."""
    days = pd.date_range(start, periods=7 * weeks)
    frame = pd.MultiIndex.from_product([days, codes], names=["date", "item"]).to_frame(index=False)
    frame["quantity"] = np.random.default_rng(0).integers(1, 40, len(frame)).astype(float)
    return frame[["item", "date", "quantity"]]


def awkward_ledger():
    """With a thousand, a fraction and a return, which number formats spell differently."""
    frame = ledger()
    frame.loc[[7, 8, 9], "quantity"] = [1250, 2.5, -3]
    return frame


def weekly(frame, ends="SUN"):
    """Items x weeks, by pandas alone."""
    week = frame["date"].dt.to_period(f"W-{ends}").dt.start_time
    return frame.groupby(["item", week])["quantity"].sum().unstack()


def as_text(frame, date=lambda day: f"{day:%Y-%m-%d}", number=lambda value: f"{value:g}", **csv):
    spelled = frame.assign(date=frame["date"].map(date), quantity=frame["quantity"].map(number))
    return spelled.to_csv(index=False, lineterminator="\n", **csv)


def save(folder, content, name="sales.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def settings(*sales, **keys):
    """Keys of the data section go by their own names; `quality__freshness` is a dotted key."""
    top = ("period", "horizon", "as_of")
    named = {
        key.replace("__", ".") if key in top or "__" in key else f"data.{key}": value
        for key, value in keys.items()
    }
    return load_settings(overrides={"data.sales": [str(entry) for entry in sales], **named})


def read(*sales, future_frame=None, master=None, **keys):
    """Ingest files or a frame, and check that every row is accounted for."""
    frame = sales[0] if isinstance(sales[0], pd.DataFrame | pd.Series) else None
    chosen = settings(*(sales if frame is None else ()), **keys)
    result = ingest(chosen, frame, future=future_frame, items=master)
    report = result.report
    assert report.rows_read == report.rows_used + sum(report.set_aside.values())
    return result


def assert_holds(result, expected):
    panel = result.panel
    assert list(panel.codes) == list(expected.index)
    assert list(panel.dates) == list(expected.columns)
    np.testing.assert_allclose(panel.values, expected.to_numpy(float))


def noticed(result, text):
    return any(text in line for line in result.report.notices)


def workbook(folder, **sheets):
    """An xlsx file with these rows on each sheet. None is an empty cell."""
    with xlsxwriter.Workbook(folder / "sales.xlsx") as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return folder / "sales.xlsx"


def asked(*sales, **keys):
    with pytest.raises(Question) as caught:
        read(*sales, **keys)
    return caught.value


def as_typed(answer):
    """The keys that an answer's flags set, by way of a shell and the command line."""
    typed = overrides_from(build_parser().parse_args(["prepare", *shlex.split(answer.flags)]))
    return {key.removeprefix("data."): value for key, value in typed.items()}
