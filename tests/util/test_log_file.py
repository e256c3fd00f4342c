import os

from shop import eventually

from shelfcast.cli.console import quietly
from shelfcast.util import log_file


def test_when_the_log_outgrows_its_bound_then_its_end_is_kept_and_writers_go_on(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(log_file, "MOST_BYTES", 10)
    monkeypatch.setattr(log_file, "_SECONDS_BETWEEN_CHECKS", 0.01)
    log, older = tmp_path / "shelfcast.log", tmp_path / "shelfcast.log.1"
    log.write_text("lost, last week\n")
    with quietly(log):
        at_start = older.read_text()
        os.write(2, b"lost, this week\n")
        eventually(lambda: not log.stat().st_size)
        os.write(2, b"now\n")
    assert (at_start, older.read_text(), log.read_text()) == ("last week\n", "this week\n", "now\n")
