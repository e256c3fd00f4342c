"""The process of the local Prefect server. It ends when its parent closes its input, or dies."""

import asyncio
import gc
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
            signal.write(READY)
        await serving
        os._exit(0)  # tearing the interpreter down takes a second

    asyncio.run(serve())


def _end_with_parent(running: list[Any]) -> None:
    os.read(0, 1)
    for server in running:
        server.should_exit = True
        time.sleep(_GRACE_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
