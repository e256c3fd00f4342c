"""Run one stage for DVC: `python -m shelfcast.stages.dvc_stage NAME`.

Users' copies of dvc.yaml name this module, so it cannot move.
"""

import sys
from pathlib import Path

import yaml

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.runs.fingerprints import sources_hash
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.preflight import check_choices
from shelfcast.settings.load import load_settings
from shelfcast.stages.table import STAGES, leading_to
from shelfcast.util import parallel
from shelfcast.util.files import write_json

SOURCES = "sources"
SOURCES_HASH = "data/interim/sources.json"


def run_stage(name: str) -> None:
    settings = load_settings(Path("params.yaml"))
    if name == SOURCES:
        check_choices(settings)
        write_json(Path(SOURCES_HASH), sources_hash(settings))
        return
    (stage,) = (stage for stage in STAGES if stage.name == name)
    # A dvc.yaml from an earlier release lacks the stages that were added since.
    listed = yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"]
    given = [
        place for each in STAGES if each.name in listed and each != stage for place in each.outs
    ]
    with parallel.using(parallel.local_workers(settings.jobs)):
        for each in leading_to(stage.outs[0], given):
            each(RunFolder(Path(), settings.workspace), settings)


if __name__ == "__main__":
    try:
        run_stage(sys.argv[1])
    except ShelfcastError as error:
        print(f"shelfcast: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
