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
        write_frame(issued, run.issued)
    for stage in STAGES:
        if stage.outs and stage.name != "check":
            stage(run, settings)
    RunState(status="finished").write(run.state)
    return run, settings
