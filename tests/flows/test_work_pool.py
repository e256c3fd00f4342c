"""The retrain as a deployment that `prefect deploy` makes and a process worker runs."""

import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest
import yaml
from shop import ledger, prefect_profile, read_forecast, webhook

from shelfcast.errors import InputError
from shelfcast.runs.workspace import RunState

pytestmark = pytest.mark.services

DEPLOY = (
    "--no-prompt deploy shelfcast.flows.schedule.scheduled_retrain "
    "--name weekly --pool shelfcast --param params=weekly.yaml"
)


def test_when_a_worker_runs_the_deployment_then_it_follows_the_settings_file(shop, tmp_path):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import WorkPoolCreate

    from shelfcast.flows.runtime.recovery import workspace_tag

    user = prefect_profile(tmp_path / "home", api_url=shop.prefect_url)

    def prefect(command):
        with shop.process(*command.split(), module="prefect", **user) as process:
            output = process.stdout.read()
            assert process.wait() == 0, output
        return output

    shop.export(ledger(week=2))
    with get_client(sync_client=True) as client, webhook() as (hook, _):
        client.create_work_pool(WorkPoolCreate(name="shelfcast", type="process"))
        prefect(DEPLOY)
        # After deploying, since each run reads the file afresh.
        settings = {"models": "tsb,moving_average", "preset": "fast", "jobs": 1}
        settings |= {"data": {"sales": "sales.csv"}, "schedule": {"webhook": hook}}
        (shop.folder / "weekly.yaml").write_text(yaml.safe_dump(settings))
        deployment = client.read_deployment_by_name("retrain/weekly")
        queued = client.create_flow_run_from_deployment(deployment.id)
        output = prefect("worker start --pool shelfcast --run-once")
        run, logs = client.read_flow_run(queued.id), client.read_logs()
    assert run.state.is_completed(), output
    assert (run.name, run.parameters) == (shop.latest.root.name, {"params": "weekly.yaml"})
    assert run.tags == [workspace_tag(shop.workspace)]
    assert "s3cret" not in f"{run!r}{deployment!r}{logs!r}"
    first_date = read_forecast(shop.published)["date"].min()
    assert first_date == ledger(week=2)["day"].max() + pd.Timedelta(weeks=1)
    assert list(RunState.read(shop.latest.state).choices) == [str(shop.folder / "weekly.yaml")]


@pytest.mark.parametrize(
    ("params", "message"),
    [(None, "Cannot read the settings file /.*params.yaml"), ("weekly.yaml", "would delete")],
)
def test_when_a_worker_lacks_the_settings_or_would_lose_the_workspace_then_it_is_refused(
    server, params, message
):
    from shelfcast.flows.schedule import scheduled_retrain

    with tempfile.TemporaryDirectory(suffix="prefect") as clone, chdir(clone):  # as a worker's
        Path("weekly.yaml").write_text("preset: fast")
        with pytest.raises(InputError, match=message):
            scheduled_retrain.fn(params)
