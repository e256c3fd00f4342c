import os

from pipeline import settings_with
from shelfcast.runs.workspace import RunState, Workspace
from shelfcast.stages.tidy import tidy


def test_when_no_recent_run_used_a_cached_fit_then_it_goes_and_no_run_does(tmp_path):
    workspace, keys = Workspace(tmp_path), [f"{n:032x}" for n in range(5)]
    for number, key in enumerate(keys):
        run = workspace.new_run()
        RunState(status="finished").write(run.state)
        run.settings.touch()
        run.cache.put(key, {"x": [1]})
        for path in (run.settings, *run.cache.folder.rglob(f"{key}.npz")):
            os.utime(path, (number, number))
    tidy(run, settings_with(policy__full_every=1))
    assert [run.cache.get(key) is not None for key in keys] == [False, False, True, True, True]
    assert len(workspace.runs()) == 5
