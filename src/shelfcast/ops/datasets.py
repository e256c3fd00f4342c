"""Each run's input files, versioned in a DVC repository that needs no git."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shelfcast.errors import ShelfcastError
from shelfcast.util.files import link_or_copy, remove, replacing

_CONFIG = "[core]\n    no_scm = true\n    check_update = false\n    analytics = false\n"


@dataclass(frozen=True)
class Datasets:
    """`NAME.dvc` points to each version. A file is stored once, however many runs read it."""

    root: Path

    def add(self, name: str, folder: Path) -> str:
        """Version a folder's files, and return DVC's hash of them."""
        with self._repository() as repository, self._working_copy(name) as copy:
            shutil.copytree(folder, copy, copy_function=link_or_copy)
            (stage,) = repository.add(str(copy), relink=False)
            return str(stage.outs[0].hash_info.value)

    def restore(self, name: str, folder: Path) -> None:
        """Put a version's files in a folder. Those not here come from the remote, if one is set."""
        with self._repository() as repository, self._working_copy(name) as copy:
            pointer = [f"{copy}.dvc"]
            has_remote = repository.config["core"].get("remote")
            if has_remote and "not in cache" in str(repository.status(pointer)):
                repository.fetch(pointer)
            repository.checkout(pointer)
            with replacing(folder) as scratch:
                shutil.move(copy, scratch)

    def forget(self, names: Collection[str]) -> None:
        """Drop versions, and the files that no other has. A remote keeps what was pushed."""
        with self._repository() as repository:
            for name in names:
                remove(self.root / f"{name}.dvc")
                remove(self.root / name)
            repository.gc(workspace=True, force=True)

    @contextmanager
    def _working_copy(self, name: str) -> Iterator[Path]:
        copy = self.root.resolve() / name
        remove(copy)
        try:
            yield copy
        finally:
            remove(copy)

    @contextmanager
    def _repository(self) -> Iterator[Any]:
        from dvc.exceptions import DvcException
        from dvc.repo import Repo

        own = self.root.resolve() / ".dvc"
        # Not `dvc init`, which writes outside the workspace before it can be told not to.
        if not (own / "config").exists():
            with replacing(own / "config") as scratch:
                scratch.write_text(_CONFIG, encoding="utf-8")
        config = {"core": {"site_cache_dir": str(own / "tmp" / "site")}}
        try:
            with Repo(str(own.parent), config=config) as repository:
                yield repository
        except DvcException as error:
            raise ShelfcastError(f"DVC failed in {self.root}: {error}") from error
