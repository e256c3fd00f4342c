import shutil
from contextlib import ExitStack

import pytest
from shop import MODELS, Shop, assignments, eventually, free_port, ledger, read_until, refusing_port

from shelfcast.errors import ShelfcastError
from shelfcast.flows.runtime import cluster
from shelfcast.settings import load_settings
from shelfcast.util import machine, parallel, progress
from shelfcast.util.cache import key_of

pytestmark = pytest.mark.services

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def check_keys_follow_the_workers(client, settings):
    def add_gpu():
        machine.gpus = lambda: ["GPU"]
        machine.description.cache_clear()

    local = key_of("fit")
    with cluster.workers(settings):
        assert key_of("fit") == local
        client.run(add_gpu)
        with pytest.raises(ShelfcastError, match="other code, libraries or devices"):
            parallel.run(abs, [1])
    with cluster.workers(settings):
        assert (parallel.run(abs, [-1]), key_of("fit") != local) == ([1], True)


def check_a_paused_worker_is_given_up(client, settings):
    def limit_memory(size, status):
        client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", size))
        (worker,) = client.nthreads()
        eventually(lambda: client.scheduler_info()["workers"][worker]["status"] == status)

    with pytest.raises(ShelfcastError, match="they paused"), cluster.workers(settings):
        limit_memory(1, "paused")
        parallel.run(abs, [1])
    with pytest.raises(ShelfcastError, match="no running worker"), cluster.workers(settings):
        pass
    limit_memory(2**50, "running")


def test_when_a_worker_is_killed_mid_run_then_the_forecast_is_as_on_one_machine(
    server, tmp_path, monkeypatch
):
    from distributed import Client

    alone, spread = (Shop(tmp_path / name, server.url) for name in ("alone", "spread"))
    (alone.folder / "exports").mkdir(parents=True)
    for item, sales in ledger(week=1).groupby("sku"):
        sales.to_csv(alone.folder / "exports" / f"{item}.csv", index=False)
    shutil.copytree(alone.folder, spread.folder)
    command = ("run", "exports", *MODELS, *assignments(search__trials=3, search__models="tsb"))
    assert alone.command(*command).code == 0

    port = free_port()
    address, finished = f"tcp://127.0.0.1:{port}", {}
    with ExitStack() as stack:

        def start(ready, *arguments):
            scratch = {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            command = spread.process(*arguments, *LOOPBACK, module="dask", **scratch)
            read_until(process := stack.enter_context(command), ready)
            return process

        start("Scheduler at", "scheduler", "--port", port)
        workers = [
            start("Registered to", "worker", address, "--nthreads", threads, "--no-nanny")
            for threads in (1, 2)
        ]
        client = stack.enter_context(Client(address, set_as_default=False))

        def kill_one(label, done, total):
            if label == "backtest" and done == 1 and not finished:
                finished.update(client.run(lambda dask_worker: dask_worker.state.executed_count))
                workers[0].kill()

        with progress.watched_by(kill_one):
            result = spread.command(*command, "--cluster", address)
        assert result.code == 0, result.err
        assert len(client.nthreads()) == 1

        monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 1)
        settings = load_settings(overrides={"cluster": address, "workspace": tmp_path})
        check_keys_follow_the_workers(client, settings)
        check_a_paused_worker_is_given_up(client, settings)
        with pytest.raises(ShelfcastError, match="lost its workers"), cluster.workers(settings):
            workers[1].kill()
            parallel.run(abs, [1])
    assert min(finished.values()) > 0
    assert sum(finished.values()) > 12  # each file, then trials and windows
    assert spread.published.read_bytes() == alone.published.read_bytes()


def test_when_the_cluster_cannot_be_used_then_the_error_says_why(shop, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with refusing_port() as port:
        down = shop.run("--cluster", f"tcp://127.0.0.1:{port}", schedule__retries=0)
    assert (down.code, "Cannot use the Dask cluster" in down.err) == (1, True)
    assert shop.run("--cluster", "carrier-pigeon://loft").code == 2
