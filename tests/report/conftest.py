import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from finished_run import finished_run

from shelfcast.commands import simulate as simulating
from shelfcast.panel import read_panel
from shelfcast.stages.report import report
from support import mixed_panel

MARKUP = "</script><script>window.ran = true</script><img src=x.png>"


def earlier_forecast(panel):
    """Issued two weeks ago. It had item0 far too low, and the others at their recent mean."""
    mean = np.repeat(panel.values[:, -12:].mean(axis=1), 3)
    mean[:3] = 2.0
    return pd.DataFrame(
        {
            "run_id": "earlier",
            "origin": panel.dates[-2],
            "item": np.repeat(panel.codes, 3),
            "date": np.tile(panel.calendar.dates(118, 121), panel.n_items),
            "step": np.tile([1, 2, 3], panel.n_items),
            "mean": mean,
            **{f"q{level}": 2 * level * mean for level in (0.1, 0.5, 0.9, 0.95)},
            "incumbent": mean + 1,
            "demand_type": "smooth",
            "scale": 1.0,
        }
    )


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def full_run(tmp_path_factory):
    """A run with something for every section. Only item4 is about to run out."""
    folder, panel = tmp_path_factory.mktemp("full"), mixed_panel(24, 120)
    on_hand = np.where(np.arange(24) == 4, 1, 10_000)
    items = panel.items.assign(on_hand=on_hand, price=np.arange(24) + 1.0)
    items = items.rename(index={"item1": MARKUP}).replace({"group2": "<b>bold</b>"})
    panel = replace(panel, items=items)
    run, settings = finished_run(
        folder,
        panel,
        warnings=[f"Something is odd about {MARKUP}."],
        issued=earlier_forecast(panel),
        repair__apply="always",
        policy__error_limit=1.5,
        search__trials=3,
        search__models="moving_average",
        plan__replay__periods=5,
    )
    replay = simulating.simulate(read_panel(run.panel), settings, folder / "s", in_periods=False)
    replay.write(run.simulation)
    (run.tables / "feature_importance.csv").write_text("feature,importance\nadi,0.7\ntrend,0.3\n")
    report(run, settings)
    return run, settings


@pytest.fixture(scope="session")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH. On Debian: apt-get install chromium")
    sync_api = pytest.importorskip("playwright.sync_api")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def visit(browser):
    """Open a report. The test fails if the page logs an error or asks for anything else."""
    problems, context = [], browser.new_context(offline=True)
    context.set_default_timeout(120_000)

    def opened(path, width=1366, height=768):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": height})
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda r: r.url != path.as_uri() and problems.append(r.url))
        page.goto(path.as_uri())
        return page

    yield opened
    context.close()
    assert problems == []
