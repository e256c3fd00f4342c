"""A finished run in a workspace, from a sales file to the report, without a driver."""

from pipeline import as_ledger, settings_with
from shelfcast.runs.workspace import RunState, Workspace
from shelfcast.stages.table import STAGES
from shelfcast.util.files import write_json
from shelfcast.util.parquet import write_frame


def finished_run(folder, panel, warnings=(), issued=None, ledger=None, **overrides):
    """The run and its settings. The item columns go into a master, and the check is left out."""
    sales, master = folder / "sales.parquet", folder / "items.parquet"
    (as_ledger(panel) if ledger is None else ledger).to_parquet(sales)
    if len(panel.items.columns):
        panel.items.reset_index(names="item").to_parquet(master)
        overrides["data__items"] = str(master)
    settings = settings_with(
        workspace=folder / "workspace",
        data__sales=[str(sales)],
        period=panel.calendar.period,
        **overrides,
    )
    run = Workspace(settings.workspace).new_run()
    write_json(run.settings, settings.model_dump(mode="json"))
    write_json(run.quality_report, {"warnings": list(warnings)})
    if issued is not None:
        archive = run.workspace / "issued"
        paths = [archive / f"{day.date()}_0.parquet" for day in issued["origin"].unique()]
        for path, (_, rows) in zip(paths, issued.groupby("origin", sort=False), strict=True):
            write_frame(rows, path)
        write_json(run.issued, [str(path.relative_to(run.workspace)) for path in paths])
    for stage in STAGES:
        if stage.outs and stage.name not in ("check", "verify"):
            stage(run, settings)
    RunState(status="finished").write(run.state)
    return run, settings
