"""One stage, as dvc.yaml runs it: `python -m shelfcast.stages.dvc_stage NAME`."""

import sys
from pathlib import Path

from shelfcast import parallel
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.files import write_json
from shelfcast.settings import load_settings
from shelfcast.stages.dvc_template import SOURCES, SOURCES_HASH
from shelfcast.stages.folder import RunFolder
from shelfcast.stages.pipeline import STAGES


def run_stage(name: str) -> None:
    settings = load_settings(Path("params.yaml"))
    run = RunFolder(Path(), settings.workspace)
    if name == SOURCES:
        from shelfcast.stages.stamps import sources_hash
        from shelfcast.stages.training import check_choices

        check_choices(run, settings)
        write_json(Path(SOURCES_HASH), sources_hash(settings))
        return
    (stage,) = (stage for stage in STAGES if stage.name == name)
    with parallel.using(parallel.local_workers(settings.jobs)):
        stage.function(run, settings)


if __name__ == "__main__":
    try:
        run_stage(sys.argv[1])
    except ShelfcastError as error:
        print(f"shelfcast: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
