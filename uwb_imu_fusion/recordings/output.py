"""Outputs that are written whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from uwb_imu_fusion.errors import InputError


@contextmanager
def output_path(path: str | Path) -> Iterator[Path]:
    """A temporary path with the same name, which replaces the file `path` if all goes well."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder: give the name of a file to write.")
    if _is_stream(path):
        yield path  # a pipe or a device cannot be replaced
        return
    target = path.resolve()
    with _staging(path, target.parent) as staging:
        yield staging / path.name
        with suppress(FileNotFoundError):
            shutil.copymode(target, staging / path.name)
        (staging / path.name).replace(target)


@contextmanager
def output_file(path: str | Path) -> Iterator[TextIO]:
    """A UTF-8 text file that replaces `path` if all goes well."""
    with (
        output_path(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        yield file


@contextmanager
def output_folder(path: str | Path) -> Iterator[Path]:
    """A temporary folder that becomes `path`, which must be new or empty, if all goes well."""
    path = Path(path)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} already exists: remove it, or choose a new folder.")
    target = path.resolve()
    with _staging(path, target if target.exists() else target.parent) as staging:
        folder = staging / target.name
        folder.mkdir()
        yield folder
        if target.exists():  # it may be someone's working directory, or a mount point
            for child in folder.iterdir():
                child.rename(target / child.name)
        else:
            folder.rename(target)


def require_suffix(output: str | Path, *suffixes: str) -> None:
    """Stop a slip of the keyboard from replacing a file of another kind."""
    path = Path(output)
    if path.suffix.lower() not in suffixes and not _is_stream(path):
        raise InputError(
            f"{path} is not named like this kind of output: end it in {' or '.join(suffixes)}."
        )


def refuse_overwriting(output: str | Path, inputs: Iterable[str | Path | None]) -> None:
    """Stop a slip of the keyboard from destroying what is being read."""
    if Path(output).exists():
        for source in inputs:
            if source and Path(source).exists() and Path(output).samefile(source):
                raise InputError(f"{output} is also an input: choose another name for the output.")


def _is_stream(path: Path) -> bool:
    return path.exists() and (
        not (path.is_file() or path.is_dir()) or str(path).startswith("/dev/std")
    )


@contextmanager
def _staging(path: Path, parent: Path) -> Iterator[Path]:
    """A scratch folder on the output's file system, so that a rename can finish the job."""
    if not parent.is_dir():
        raise InputError(f"Cannot write {path}, as there is no folder {parent}: make it first.")
    staging = parent / f".partial-{os.urandom(6).hex()}"
    try:
        staging.mkdir()
        yield staging
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror or error}): check access and free space there."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
