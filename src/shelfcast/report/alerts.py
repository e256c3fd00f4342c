"""Every alert, as a table."""

from shelfcast.report.cards import CardTable, Chart
from shelfcast.report.findings import Findings
from shelfcast.report.wording import compact, day


def alert_cards(findings: Findings) -> list[Chart | CardTable]:
    rows = [
        [
            row.item,
            row.kind,
            day(row.date),
            compact(row.value),
            compact(row.expected),
            row.action,
            compact(row.at_stake),
        ]
        for row in findings.alerts.itertuples()
    ]
    header = ["Item", "What", "Date", "Value", "Expected", "What was done", "At stake"]
    about = "The most at stake first: the difference in money, or in units if there are no prices."
    return (
        [CardTable("alert-table", "Items to look at", about, header, rows, wide=True)]
        if rows
        else []
    )
