"""The size of a report, and how long it takes to open in headless Chromium.

python benchmarks/report_scale.py workspace/report.html
"""

import shutil
import statistics
import sys
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

_ROUNDS = 3
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def seconds_to_open(browser: Browser, report: Path) -> dict[str, float]:
    """By the page's own clock: until the first chart is drawn, and until an item's charts are."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(report.resolve().as_uri(), wait_until="commit")
    clock = "document.querySelector('{}') && performance.now() / 1000".format
    opened = page.wait_for_function(clock("#total .scatterlayer .trace")).json_value()
    clicked = page.evaluate(
        "document.querySelector('#item-table tbody tr').click(), performance.now() / 1000"
    )
    item = page.wait_for_function(clock("dialog[aria-busy=false]")).json_value()
    page.close()
    return {"page": opened, "item": item - clicked}


def main(report: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        rounds = [seconds_to_open(browser, report) for _ in range(_ROUNDS)]
    print(f"{report.stat().st_size / 1e6:.1f} MB")
    for name in rounds[0]:
        print(f"{name}: {statistics.median(each[name] for each in rounds):.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
