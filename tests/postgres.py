"""A throwaway PostgreSQL server on loopback. Import the `postgres` fixture to use it."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import pytest

PASSWORD = "s3cret@w/rd"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="session")
def postgres():
    """The URL of an empty database, with `PASSWORD` in it."""
    pytest.importorskip("psycopg")
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    initdb = next(filter(None, found), None)
    if initdb is None or not (pg_ctl := Path(initdb).resolve().with_name("pg_ctl")).exists():
        pytest.skip("PostgreSQL's server is not installed")
    # The server refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    if user and user not in {entry.pw_name for entry in pwd.getpwall()}:
        pytest.skip("there is no postgres user to run the server as")
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:

        def run(*command):
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, user)
        port = free_port()
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -F"
        login = ("--username=shelfcast", "--pwfile=password", "--auth=scram-sha-256")
        run(initdb, "--pgdata=data", "--no-sync", "--no-locale", "--encoding=UTF8", *login)
        run(pg_ctl, "start", "--wait", "--pgdata=data", "--log=log", "-o", options)
        try:
            yield f"postgresql://shelfcast:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/postgres"
        finally:
            run(pg_ctl, "stop", "--wait", "--pgdata=data", "--mode=immediate")
