"""Run one stage for DVC: `python -m shelfcast.stages.dvc_stage NAME`.

Users' copies of dvc.yaml name this module, so it cannot move.
"""

import sys
from pathlib import Path

import yaml

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.ingest.formats.database import is_url
from shelfcast.runs.fingerprints import named_files, sources_hash
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.preflight import check_choices
from shelfcast.settings import Settings, load_settings
from shelfcast.stages.table import STAGES, leading_to
from shelfcast.util import memory, parallel
from shelfcast.util.files import write_json

# The stage by which an earlier release's dvc.yaml notices new sales.
_SOURCES = "sources"
_SOURCES_HASH = Path("data/interim/sources.json")


def run_stage(name: str) -> None:
    settings = load_settings(Path("params.yaml"))
    if name in (_SOURCES, "ingest", "split"):  # the first to run after new sales or new models
        check_choices(settings)
    if name == _SOURCES:
        write_json(_SOURCES_HASH, sources_hash(settings))
        return
    (stage,) = (stage for stage in STAGES if stage.name == name)
    # A dvc.yaml from an earlier release lacks the stages that were added since.
    listed = yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"]
    if stage.reads_sales and _SOURCES not in listed and not listed[name].get("always_changed"):
        _check_tracked(name, settings)
    given = [
        place for each in STAGES if each.name in listed and each != stage for place in each.outs
    ]
    with parallel.using(parallel.local_workers(settings.jobs)):
        for each in leading_to(stage.outs[0], given):
            each(RunFolder(Path(), settings.workspace), settings)


def _check_tracked(name: str, settings: Settings) -> None:
    """Refuse an input whose changes DVC would miss, and so call an old forecast up to date."""
    from dvc.repo import Repo

    if any(map(is_url, settings.data.sales)):
        raise InputError(
            "DVC cannot see when a database changes. Export the sales to data/raw, or add "
            f"`always_changed: true` to the stage `{name}` in dvc.yaml."
        )
    with Repo() as repository:  # which fills in any ${...}
        deps = [Path(dep.fs_path).resolve() for dep in repository.stage.get_target(name).deps]
    for file in named_files(settings):
        # DVC follows a link to a file, but none to a folder inside a dependency.
        if file.resolve() not in deps and not any(map(file.parent.resolve().is_relative_to, deps)):
            raise InputError(
                f"params.yaml names {file}, but DVC would not see it change. Move it into "
                f"data/raw, or add it or its folder to the deps of the stage `{name}` in dvc.yaml."
            )


if __name__ == "__main__":
    memory.spare_the_collector()
    try:
        run_stage(sys.argv[1])
    except ShelfcastError as error:
        print(f"shelfcast: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
