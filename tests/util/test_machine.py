import subprocess
import sys

from shelfcast.util import machine
from shelfcast.util.cache import key_of


def test_when_a_library_is_upgraded_or_a_gpu_added_then_keys_change(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "description", machine.description.__wrapped__)
    keys = [key_of("fit"), key_of("fit")]
    (tmp_path / "torch-99.dist-info").mkdir()
    (tmp_path / "torch-99.dist-info/METADATA").write_text("Name: torch\nVersion: 99\n")
    monkeypatch.syspath_prepend(tmp_path)
    keys.append(key_of("fit"))
    monkeypatch.setattr(machine, "gpus", lambda: ["GPU"])
    keys.append(key_of("fit"))
    assert (keys[0] == keys[1], len(set(keys))) == (True, 3)


def test_when_a_key_is_made_then_no_slow_library_is_imported():
    code = "import sys, shelfcast.util.cache as cache; cache.key_of(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "xgboost", "statsforecast"} & set(loaded)
