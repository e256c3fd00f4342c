import json
import signal
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest
from shop import Shop, read_until, refusing_port

from shelfcast.registry.dashboard import page_of, server_url
from shelfcast.registry.store import Store
from shelfcast.runs.workspace import RunState
from shelfcast.settings import load_settings

pytestmark = pytest.mark.xdist_group("flow")


@pytest.mark.services
def test_when_the_ui_opens_then_it_serves_the_workspace_and_shows_a_killed_run_as_that(shop):
    run_id = shop.version().run_id
    shop.mlflow.update_run(run_id, "RUNNING")
    with RunState.editing(shop.latest) as state:
        state.status = "unfinished"
    with shop.process("ui", "--port", "0", BROWSER="true") as ui:
        address = urlsplit(read_until(ui, "MLflow: ").split()[-1])
        with httpx.Client(base_url=f"http://{address.netloc}", timeout=300, trust_env=False) as web:
            index = web.get("/").text
            chart = web.get("/get-artifact", params={"run_id": run_id, "path": "forecast.png"})
        ui.send_signal(signal.SIGINT)
        assert ui.wait() == 0
    assert (address.hostname, "machine_learning" in index) == ("127.0.0.1", True)
    assert chart.content.startswith(b"\x89PNG")
    assert shop.attempts() == [("KILLED", "Stopped: Its process was killed.")]
    (view,) = parse_qs(urlsplit(address.fragment).query)["viewStateShareKey"]
    assert "changed" in shop.mlflow.get_experiment("1").tags[f"mlflow.sharedViewState.{view}"]


def test_when_runs_are_named_then_the_page_compares_them(first_week):
    store = Store(load_settings(overrides={"workspace": first_week.workspace.root}))
    page = urlsplit(urlsplit(page_of(store, ["a", "b"])).fragment)
    assert (page.path, page.query.startswith("runs=")) == ("/compare-runs", True)
    assert json.loads(parse_qs(page.query)["runs"][0]) == ["a", "b"]


def test_when_mlflow_is_a_server_then_its_address_is_shown_without_the_login():
    store = Store(load_settings(overrides={"registry.tracking_uri": "http://me:p@ss@127.0.0.1/m/"}))
    assert server_url(store) == "http://127.0.0.1/m"


def test_when_there_is_no_run_or_no_free_port_then_the_ui_says_so(first_week, tmp_path):
    assert "holds no run yet" in Shop(tmp_path).command("ui").err
    assert "no finished run '7'" in first_week.command("ui", "1", "7").err
    with refusing_port() as port:
        result = first_week.command("ui", "--port", port)
    assert (result.code, "Choose another port" in result.err) == (2, True)
