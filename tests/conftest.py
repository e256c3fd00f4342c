"""One Prefect server for all the tests that run the flow. Most run it in this process."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import certifi
import pytest
from shop import Shop, ledger

from shelfcast.flows.runtime.server import prefect_server
from shelfcast.util import parallel
from shelfcast.util.memory import spare_the_collector

spare_the_collector()


@dataclass(frozen=True)
class RunningServer:
    url: str
    home: Path


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Other tests have the other cores, and BLAS would spin while it waits for them."""
    with parallel.one_thread():
        yield


def one_certificate(path):
    """A run makes several clients, and each would take 50 ms to read the whole bundle."""
    path.write_text("".join(certifi.contents().partition("-----END CERTIFICATE-----\n")[:2]))
    return str(path)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("prefect")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.setenv("PREFECT_API_URL", "")  # never the developer's own server or profile
        patch.setenv("PREFECT_HOME", str(home))
        patch.setenv("PREFECT_API_SSL_CERT_FILE", one_certificate(home / "authority.pem"))
        with prefect_server(home) as running:
            import prefect.context  # noqa: F401 (it reads the environment once)

            os.environ["PREFECT_API_URL"] = ""  # or other tests' commands would find this server
            running.wait()
            yield RunningServer(running.url, home)


@pytest.fixture(scope="session")
def first_week(server, tmp_path_factory):
    """A shop after its first run. Tests that change anything take `shop`, a copy."""
    shop = Shop(tmp_path_factory.mktemp("first week"), server.url)
    shop.export(ledger(week=1))
    shop.first = shop.run()
    assert shop.first.code == 0, shop.first.err
    return shop


@pytest.fixture
def shop(first_week, tmp_path):
    shutil.copytree(first_week.folder, tmp_path / "shop")
    return Shop(tmp_path / "shop", first_week.prefect_url)
