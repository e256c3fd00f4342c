import resource
import shutil
from contextlib import contextmanager

import pytest
from shop import ledger, read_forecast, refusing_port, webhook

from shelfcast.stages.table import STAGES
from shelfcast.util import progress
from shelfcast.util.files import read_json, remove

pytestmark = pytest.mark.xdist_group("flow")


def at_step(name, action):
    """Do something when a step announces itself."""
    return progress.watched_by(lambda label, _, total: label == name and not total and action())


def interrupt():
    raise KeyboardInterrupt


@contextmanager
def no_room_above(size):
    """The system refuses to let any file grow beyond this, as a full disk would."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_when_a_run_stops_at_any_step_then_the_old_results_stand_and_no_stage_runs_twice(shop):
    before, names = shop.published.read_bytes(), [stage.name for stage in STAGES]
    shop.export(ledger(week=2))
    started, contest = [], {"policy__full_every": 1, "gate__tolerance": 0.3}
    with progress.watched_by(lambda label, _, total: total or started.append(label)):
        for name in names[: names.index("publish") + 1]:
            with at_step(name, interrupt):
                assert shop.run(**contest).code == 1
            assert shop.attempts()[-1] == ("KILLED", f"Stopped in {name}: It was interrupted.")
            assert (shop.champion, shop.published.read_bytes()) == (1, before)
        assert shop.run(**contest).code == 0
    # Each was announced once to be stopped, and once to run.
    assert {started.count(stage.name) for stage in STAGES if stage.outs} == {2}
    assert (shop.champion, len(shop.workspace.runs())) == (2, 2)
    # The last attempt had only to publish, so it finished the run that holds the model.
    assert [status for status, _ in shop.attempts()[-2:]] == ["KILLED", "FINISHED"]
    assert shop.mlflow.get_run(shop.version().run_id).info.status == "FINISHED"
    assert len(shop.mlflow.search_model_versions()) == 2
    assert shop.command("reproduce", "2", "--jobs", "1").code == 0


def test_when_the_sales_change_before_a_resume_then_the_new_sales_are_used(shop):
    shop.export(ledger(week=2))
    seen = []

    def look():
        seen.append(shop.mlflow.get_run(shop.workspace.runs()[-1][1].mlflow_runs[-1]))
        interrupt()

    with at_step("fit", look):
        shop.run()
    assert (seen[0].info.status, seen[0].data.tags["last_stage"]) == ("RUNNING", "gate")
    assert "rmsse" in seen[0].data.metrics
    shop.export(ledger(week=3))
    assert "Resumed" not in shop.run().out
    assert read_forecast(shop.published)["date"].min() > ledger(week=3)["day"].max()


def test_when_the_disk_fills_then_the_error_says_so_and_the_next_run_completes(shop):
    before = shop.published.read_bytes()
    shop.export(ledger(week=2))
    with no_room_above(500_000) as fill, at_step("report", fill):
        result = shop.run()
    assert result.code == 1
    assert "The disk is full" in result.err
    assert (shop.champion, shop.published.read_bytes()) == (1, before)
    assert "Resumed after: ingest" in shop.run().out
    (status, reason), _ = shop.attempts()  # MLflow's database was on that disk too
    assert (status, "The disk is full" in reason) == ("FAILED", True)


def test_when_mlflow_is_unreachable_then_the_error_names_it_and_nothing_is_lost(shop, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    shop.export(ledger(week=2))
    with refusing_port() as port:
        result = shop.run(registry__tracking_uri=f"http://me:hunter2@127.0.0.1:{port}")
    assert result.code == 1
    assert f"Cannot use MLflow at http://me:***@127.0.0.1:{port}" in result.err
    log = shop.workspace.log.read_text()
    assert (log.count("will be tried again"), "hunter2" in log) == (2, False)
    assert "Resumed after: ingest" in shop.run().out


def test_when_a_failure_passes_then_a_retry_completes_the_run(shop, capfd):
    tries, folder, artifacts = [], shop.folder / "share", shop.workspace.artifacts

    def unmount_artifacts():
        artifacts.rename(shop.folder / "away")
        artifacts.touch()

    def mount_artifacts():
        artifacts.unlink()
        (shop.folder / "away").rename(artifacts)

    def mount_on_second_try():
        tries.append(1)
        folder.mkdir() if len(tries) == 2 else None

    with (
        at_step("check", unmount_artifacts),
        at_step("plan", mount_artifacts),
        at_step("publish", mount_on_second_try),
    ):
        result = shop.run(publish__url=f"sqlite:///{folder}/shop.db")
    assert (result.code, len(tries), shop.champion) == (0, 2, 2)
    assert capfd.readouterr().err.count("is logged later") == 1
    logged = {found.path for found in shop.mlflow.list_artifacts(shop.version().run_id)}
    assert {"quality.json", "forecast.png"} <= logged


def test_when_a_forecast_is_incredible_then_it_is_held_until_the_user_says(shop):
    before = shop.published.read_bytes()
    shop.export(ledger(week=2))
    wild = {
        "custom_models": "{wild: {path: 'flawed_models:Scaled', args: {factor: 4}}}",
        "gate__tolerance": 1000,
    }
    with webhook() as (url, messages):
        result = shop.run("--models", "wild", schedule__webhook=url, **wild)
    assert (result.code, shop.champion, shop.published.read_bytes()) == (1, 1, before)
    assert "times the last forecast" in result.err
    ((status, reason),) = shop.attempts()
    assert (status, reason.startswith("Stopped in verify")) == ("FAILED", True)
    assert "times the last forecast" in reason
    assert ([m["event"] for m in messages], shop.workspace.runs()[-1][1].status) == (
        ["held"],
        "held",
    )
    assert (shop.run("--models", "wild", gate__max_change="null", **wild).code, shop.champion) == (
        0,
        2,
    )


def test_when_the_issued_forecast_turns_out_poor_then_the_next_run_searches(shop):
    sales = ledger(week=2)
    fallen = sales["day"] == sales["day"].max()
    sales.loc[fallen, "units"] //= 3  # back to last year's level, so the incumbent was right
    shop.export(sales)
    with webhook() as (url, messages):
        assert "were poor" in shop.run(monitor__patience=1, schedule__webhook=url).out
    assert "degraded" in [message["event"] for message in messages]
    assert read_json(shop.latest.training_plan)["reason"] == "recent forecasts have degraded"


def test_when_inputs_were_pushed_then_they_are_pulled_to_reproduce(shop, tmp_path):
    datasets, site = shop.workspace.datasets, str(tmp_path / "site")
    for arguments in (["remote", "add", "--default", "backup", tmp_path / "remote"], ["push"]):
        with shop.process("--cd", datasets, *arguments, module="dvc", DVC_SITE_CACHE_DIR=site) as p:
            assert p.wait() == 0, p.stdout.read()
    remove(datasets / ".dvc" / "cache")
    assert "identical" in shop.command("reproduce", "1", "--jobs", "1").out

    remove(datasets / ".dvc" / "cache")
    shutil.rmtree(tmp_path / "remote")
    result = shop.command("reproduce", "1", "--jobs", "1")
    assert (result.code, "DVC failed" in result.err) == (1, True)


def test_when_a_forecast_comes_out_differently_then_reproduce_says_how(shop):
    forecast = read_forecast(shop.latest.forecast)
    forecast.loc[0, "mean"] += 5
    forecast.to_csv(shop.latest.forecast, index=False)
    result = shop.command("reproduce", shop.version().run_id, "--jobs", "1")
    assert result.code == 1
    assert "differs in 1 of 36 rows. The largest change in a mean is 5." in result.out


def test_when_the_baseline_beats_the_champion_then_it_is_not_refitted_without_a_contest(shop):
    verdict = shop.latest.verdict
    verdict.write_text(
        verdict.read_text().replace('"winner": "challenger"', '"winner": "incumbent"')
    )
    shop.export(ledger(week=2))
    assert "A contest was held, since there is no sound champion" in shop.run().out


def test_when_an_earlier_date_is_run_by_another_period_then_it_is_still_a_backfill(shop):
    before = shop.published.read_bytes()
    assert "a backfill" in shop.run("--as-of", "2023-12-31", "--period", "month").out
    assert (shop.champion, shop.published.read_bytes()) == (1, before)
