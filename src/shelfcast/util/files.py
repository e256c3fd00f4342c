"""Writing and reading files so that a kill or a full disk never leaves half of one."""

import filecmp
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shelfcast.errors import InputError

_WORTH_SHARING = 2**15


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write a file or folder to, which takes the place of `path` on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield scratch
        if scratch.is_dir():
            remove(path)
        scratch.replace(path)
    finally:
        remove(scratch)


def remove(path: Path) -> None:
    """Delete a file or folder if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1, default=str) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def read_versioned(path: Path, supported: int) -> dict[str, Any]:
    """A JSON object without its `format` key, refused if a later release wrote it."""
    content: dict[str, Any] = read_json(path)
    found = content.pop("format")
    if found > supported:
        raise InputError(
            f"{path} has format {found}, and this release of Shelfcast reads up to {supported}. "
            "Upgrade Shelfcast."
        )
    return content


def link(source: Path, target: Path) -> None:
    """Give a file, or a folder's files, a second name. Where the disk cannot, it is a copy.

    Files are replaced and never edited, so neither name can change under the other.
    """
    with replacing(target) as scratch:
        if source.is_dir():
            shutil.copytree(source, scratch, copy_function=link_or_copy)
        else:
            link_or_copy(source, scratch)


def link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def share_identical(*folders: Path) -> None:
    """Make the large files with the same content one file on the disk."""
    first: dict[int, list[Path]] = {}
    for path in (path for folder in folders for path in sorted(folder.rglob("*"))):
        if path.is_file() and (size := path.stat().st_size) >= _WORTH_SHARING:
            alike = first.setdefault(size, [])
            twin = next((each for each in alike if filecmp.cmp(each, path, shallow=False)), None)
            if twin is None:
                alike.append(path)
            elif not twin.samefile(path):
                link(twin, path)
