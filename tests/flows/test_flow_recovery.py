"""What Prefect shows, and runs, after a kill or a stop."""

import shutil
import sqlite3
import uuid
from contextlib import closing

import pytest

from shelfcast.runs.workspace import Workspace

pytestmark = pytest.mark.xdist_group("flow")

SERVED_LONG_AGO = "UPDATE deployment_schedule SET created = '2020-06-01' WHERE deployment_id = ?"


def change(server, statement, *values):
    """Write what only time or Prefect's scheduler could."""
    with closing(sqlite3.connect(server.home / "prefect.db", timeout=60)) as history, history:
        history.execute(statement, values)


class Served:
    """A workspace and its deployment, on the tests' server, with no scheduler alive."""

    def __init__(self, client, folder):
        from shelfcast.flows.runtime import recovery

        self.client, self.recovery, self.workspace = client, recovery, Workspace(folder)
        self.name, self.tag = uuid.uuid4().hex, recovery.workspace_tag(self.workspace)
        self.flow = client.create_flow_from_name(self.name)

    def deploy(self, active=True):
        from prefect.client.schemas.actions import DeploymentScheduleCreate

        schedule = DeploymentScheduleCreate(schedule={"cron": "0 0 1 1 *"}, active=active)
        self.id = self.client.create_deployment(self.flow, "shop", schedules=[schedule])

    def add_run(self, state, **fields):
        run = {"flow_id": str(self.flow), "state": {"type": state}, "tags": [self.tag]} | fields
        return self.client.request("POST", "/flow_runs/", json=run).json()["id"]

    def start(self):
        """The states of the flow's runs, after what a scheduler does first."""
        self.recovery.close_killed_runs(self.workspace, pending=True)
        self.recovery.make_up_missed_run(self.workspace, f"{self.name}/shop")
        own = {"flows": {"id": {"any_": [str(self.flow)]}}}
        runs = self.client.request("POST", "/flow_runs/filter", json=own).json()
        for run in runs:
            assert run["state_type"] != "SCHEDULED" or self.tag in run["tags"]
        return sorted(run["state_type"] for run in runs)


@pytest.fixture
def served(server, tmp_path):
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        served = Served(client, tmp_path / "workspace")
        yield served
        client.delete_flow(served.flow)


def test_when_runs_were_killed_then_only_this_workspaces_are_closed(served, tmp_path):
    client, own, others = (
        served.client,
        served.add_run("RUNNING"),
        served.add_run("RUNNING", tags=[]),
    )
    starting = served.add_run("PENDING")
    task = {"flow_run_id": own, "task_key": "fit", "dynamic_key": "0", "state": {"type": "RUNNING"}}
    task_id = client.request("POST", "/task_runs/", json=task).json()["id"]

    def states():
        runs = [*map(client.read_flow_run, (own, others, starting)), client.read_task_run(task_id)]
        return [run.state.type.value for run in runs]

    copy = shutil.copytree(served.workspace.root, tmp_path / "copy")
    served.recovery.close_killed_runs(Workspace(copy))
    assert states() == ["RUNNING", "RUNNING", "PENDING", "RUNNING"]
    served.recovery.close_killed_runs(served.workspace)
    assert states() == ["CRASHED", "RUNNING", "PENDING", "CRASHED"]


def test_when_nothing_fell_due_since_it_was_last_served_then_nothing_is_made_up(served, server):
    assert served.start() == []
    served.deploy()
    change(server, SERVED_LONG_AGO, str(served.id))
    served.deploy()
    assert served.start() == []


def test_when_several_runs_were_missed_then_one_is_made_up_however_often_it_starts(served, server):
    served.deploy()
    change(server, SERVED_LONG_AGO, str(served.id))
    served.add_run("RUNNING")
    late = [served.add_run("SCHEDULED", deployment_id=str(served.id)) for _ in range(2)]
    change(server, "UPDATE flow_run SET auto_scheduled = 1 WHERE id IN (?, ?)", *late)
    assert served.start() == served.start() == ["CANCELLED", "CANCELLED", "CRASHED", "SCHEDULED"]


@pytest.mark.parametrize(
    ("since", "active", "made_up"),
    [("CRASHED", True, 1), ("COMPLETED", True, 0), ("FAILED", True, 0), ("CRASHED", False, 0)],
)
def test_when_a_run_has_ended_since_or_the_schedule_is_off_then_nothing_is_made_up(
    served, server, since, active, made_up
):
    served.deploy(active)
    change(server, SERVED_LONG_AGO, str(served.id))
    run = served.add_run("RUNNING")
    served.client.request(
        "POST",
        "/flow_runs/{id}/set_state",
        path_params={"id": run},
        json={"state": {"type": since}, "force": True},
    )
    assert served.start().count("SCHEDULED") == made_up
