"""`shelfcast report`."""

import shutil
import webbrowser
from argparse import Namespace
from pathlib import Path

from shelfcast.cli.latest import latest_run, typed_output
from shelfcast.cli.options import settings_from
from shelfcast.errors import InputError
from shelfcast.runs.workspace import Workspace
from shelfcast.util.files import replacing


def report(arguments: Namespace) -> None:
    workspace = Workspace(settings_from(arguments).workspace)
    run = workspace.find(arguments.run)[0] if arguments.run else latest_run(workspace)
    if not run.report.exists():
        raise InputError(f"{run.report} is gone. The run's artifacts in MLflow hold a copy.")
    if output := typed_output(arguments):
        _copy(run.report, output)
        print(f"Report: {output}")
        return
    print(f"Report: {run.report}", flush=True)
    if not webbrowser.open(run.report.resolve().as_uri()):
        print("No browser was found here. The file opens in any, with no network.")


def _copy(report: Path, output: Path) -> None:
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write {output}: end its name with .html.")
    try:
        with replacing(output) as scratch:
            shutil.copyfile(report, scratch)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}. Name another file.") from None
