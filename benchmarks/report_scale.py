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
    """Until the first chart is drawn, and then an item's. CPU time holds on a busy machine too."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable")

    def clocks(selector: str) -> tuple[float, float]:
        now = f"document.querySelector('{selector}') && performance.now() / 1000"
        elapsed = page.wait_for_function(now, polling=20).json_value()
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return elapsed, next(each["value"] for each in metrics if each["name"] == "ProcessTime")

    page.goto(report.resolve().as_uri(), wait_until="commit")
    opened, opened_cpu = clocks("#total .scatterlayer .trace")
    page.evaluate("document.querySelector('#item-table tbody tr').click()")
    item, item_cpu = clocks("dialog[aria-busy=false]")
    loaded = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventEnd")
    page.close()
    return {
        "first screen and table": loaded / 1000,
        "first chart": opened,
        "first chart, renderer CPU": opened_cpu,
        "item": item - opened,
        "item, renderer CPU": item_cpu - opened_cpu,
    }


def main(report: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        rounds = [seconds_to_open(browser, report) for _ in range(_ROUNDS)]
    print(f"{report.stat().st_size / 1e6:.1f} MB")
    for name in rounds[0]:
        print(f"{name}: {statistics.median(each[name] for each in rounds):.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
