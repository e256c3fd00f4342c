import signal
import sqlite3
from contextlib import closing

import httpx
import pytest
from shop import (
    MODELS,
    Shop,
    eventually,
    ledger,
    prefect_profile,
    read_until,
    refusing_port,
    webhook,
)

pytestmark = pytest.mark.services

# The sixth field is seconds, which keeps the wait short.
OFTEN = ("--cron", "* * * * * */20", "--timezone", "Europe/Lisbon")


def is_gone(url):
    try:
        httpx.get(f"{url}/health", trust_env=False)
    except httpx.ConnectError:
        return True
    except httpx.TransportError:
        pass
    return False


def test_when_scheduled_then_a_real_server_fires_a_run_and_ends_with_the_command(tmp_path):
    (tmp_path / "home").mkdir()
    shop = Shop(tmp_path)
    shop.export(ledger(week=1))
    options = (*MODELS, *OFTEN, "--output", "out.csv", "--set", "schedule.port=0")
    home = {"HOME": str(tmp_path / "home"), "PREFECT_API_URL": None, "PREFECT_HOME": None}
    with (
        webhook() as (hook, _),
        shop.process(
            "schedule", "sales.csv", *options, f"--set=schedule.webhook={hook}", **home
        ) as up,
    ):
        url = read_until(up, "Serving").split(" through ")[1].split(". ")[0]
        assert url.startswith("http://127.0.0.1:")

        def ask(kind, **query):
            return httpx.post(
                f"{url}/{kind}/filter", json=query, timeout=120, trust_env=False
            ).json()

        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        run, *_ = eventually(lambda: ask("flow_runs", flow_runs=ended))
        (deployment,), artifacts = ask("deployments"), ask("artifacts")
        up.send_signal(signal.SIGTERM)
        assert up.wait(timeout=300) == 0
    assert (run["state_type"], run["auto_scheduled"]) == ("COMPLETED", True)
    assert deployment["schedules"][0]["schedule"]["timezone"] == "Europe/Lisbon"
    assert "the new champion" in artifacts[0]["data"]
    assert "s3cret" not in f"{run}{deployment}"
    assert (tmp_path / "out.csv").read_bytes() == shop.published.read_bytes()
    assert is_gone(url)
    written = [path for path in (tmp_path / "home").rglob("*") if path.is_file()]
    assert [path for path in written if path.parent.name != "matplotlib"] == []  # its font cache


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cron", "mondays"], "is not a schedule"),
        (["--cron", "0 0 31 2 *"], "is not a schedule"),
        (["--timezone", "Mars/Olympus"], "is not a time zone"),
        (["--as-of", "2024-01-01"], "the same sales"),
    ],
)
def test_when_a_schedule_cannot_work_then_it_is_refused_at_once(shop, flags, message):
    result = shop.command("schedule", "sales.csv", *flags)
    assert result.code == 2
    assert message in result.err


def test_when_a_run_is_killed_then_its_server_ends_and_the_next_tidies_up(tmp_path):
    import psutil

    shop = Shop(tmp_path)
    shop.export(ledger(week=1))
    with shop.process("run", "sales.csv", *MODELS) as run:
        read_until(run, "] ingest")
        (server,) = psutil.Process(run.pid).children()
    eventually(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)
    with shop.workspace.locked():
        assert shop.workspace.runs()[0][1].status == "unfinished"

    with closing(sqlite3.connect(shop.workspace.prefect / "prefect.db", timeout=60)) as history:
        for days in (360, 370):
            history.execute(
                "INSERT INTO flow_run (name, flow_id, state_type, end_time) "
                "SELECT ?, id, 'COMPLETED', datetime('now', ?) FROM flow",
                [f"{days} days old", f"-{days} days"],
            )
        history.commit()
        # The profile's server is down, so the workspace's stands in, and asks for the same login.
        with refusing_port() as port:
            url, login = f"http://127.0.0.1:{port}/api", "ann:s3cret"
            user = prefect_profile(tmp_path / "home", api_url=url, api_auth_string=login)
            user["PREFECT_SERVER_API_AUTH_STRING"] = login
            with shop.process("run", "sales.csv", *MODELS, **user) as run:
                read_until(run, f"{url}, which does not answer")
                read_until(run, "was killed. Prefect now shows it as crashed")
                read_until(run, "] carry")
                runs = history.execute("SELECT name, state_type FROM flow_run").fetchall()
    name = shop.latest.root.name
    assert sorted(runs) == [(name, "CRASHED"), (name, "RUNNING"), ("360 days old", "COMPLETED")]
