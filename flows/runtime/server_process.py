"""The process of the local Prefect server. It ends when its parent closes its input, or dies."""

import asyncio
import gc
import logging
import os
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any

from shelfcast.flows.runtime.server import HOST, READY

_GRACE_SECONDS = 8
_ALWAYS = {"PREFECT_API_BLOCKS_REGISTER_ON_START": "false"}
_HISTORY = {"PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": "P365D"}
_SECONDS_BETWEEN_CLEANINGS = 24 * 3600
_TEMPORARY = {
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
}


def main(mode: str, port: str) -> None:
    listener = socket.create_server((HOST, int(port)))
    signal = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    running: list[Any] = []
    threading.Thread(target=_end_with_parent, args=(running,), daemon=True).start()

    home, temporary = Path(os.environ["PREFECT_HOME"]), mode == "temporary"
    dashboard = {"PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")}
    os.environ.update(_ALWAYS | (_TEMPORARY if temporary else dashboard))
    os.environ.update(_HISTORY | os.environ)
    gc.disable()  # starting up makes millions of objects and next to no garbage
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=temporary)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))

    async def serve() -> None:
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
        if server.started:
            gc.freeze()
            gc.enable()
            running.append(server)
            await _forget_old_runs(home)
            signal.write(READY)
        while not (await asyncio.wait([serving], timeout=_SECONDS_BETWEEN_CLEANINGS))[0]:
            await _forget_old_runs(home)
        await serving
        os._exit(0)  # tearing the interpreter down takes a second

    asyncio.run(serve())


async def _forget_old_runs(home: Path) -> None:
    """Delete old flow runs with Prefect's own cleaner, which a temporary server would never run."""
    try:
        from prefect.server.database import provide_database_interface
        from prefect.server.services.db_vacuum import vacuum_old_flow_runs

        database = provide_database_interface()
        # Prefect's settings may name a database that is not the workspace's.
        if database.database_config.connection_url.endswith(f"///{home / 'prefect.db'}"):
            await vacuum_old_flow_runs(db=database)
    except Exception:  # no reason to fail a retrain
        logging.getLogger(__name__).exception("Could not delete Prefect's old flow runs")


def _end_with_parent(running: list[Any]) -> None:
    os.read(0, 1)
    for server in running:
        server.should_exit = True
        time.sleep(_GRACE_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
