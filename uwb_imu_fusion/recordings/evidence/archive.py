"""A folder of numbered bags, in which the oldest make room for the newest."""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The number gives the order, because a robot's clock may start from 1970 at each boot.
_NAME = re.compile(r"fusion_(\d+)_\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d(\.partial)?")


class Archive:
    """It counts and removes only what has a name of its own making."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder, self.most_bytes = folder, most_bytes

    def next_path(self) -> Path:
        """This makes the folder, so that an OSError shows early if it cannot be written."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self.folder, os.W_OK):
            raise PermissionError("it is read-only")
        number = 1 + max((number for number, _ in self._bags()), default=0)
        return self.folder / f"fusion_{number:04}_{time.strftime('%Y-%m-%d_%H-%M-%S')}"

    @contextmanager
    def adding(self, path: Path, size: int) -> Iterator[Path]:
        """A folder for about `size` bytes, which becomes `path` once all of it is on the disk."""
        self._shrink_to(self.most_bytes - size)
        partial = path.with_suffix(".partial")
        partial.mkdir()
        try:
            yield partial
            for file in partial.iterdir():
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())
            partial.rename(path)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        self._shrink_to(self.most_bytes, spared=path)

    def _bags(self) -> list[tuple[int, Path]]:
        named = ((_NAME.fullmatch(path.name), path) for path in self.folder.iterdir())
        return sorted((int(m[1]), p) for m, p in named if m and p.is_dir() and not p.is_symlink())

    def _shrink_to(self, most_bytes: int, spared: Path | None = None) -> None:
        sizes = {bag: sum(f.lstat().st_size for f in bag.iterdir()) for _, bag in self._bags()}
        for bag in list(sizes):
            if sum(sizes.values()) > most_bytes and bag != spared:
                shutil.rmtree(bag)
                del sizes[bag]
