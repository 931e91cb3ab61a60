"""Single files out of git repositories, at pinned commits, with nothing else downloaded."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.output import output_path

# GitHub serves single files of any commit. A local copy does so only when it is told to.
_LOCAL_SERVER = (
    "git -c uploadpack.allowFilter=true -c uploadpack.allowAnySHA1InWant=true upload-pack"
)


class Repository(NamedTuple):
    name: str  # owner/name on GitHub
    commit: str

    def file(self, path: str) -> File:
        return File(self, path)


class File(NamedTuple):
    repository: Repository
    path: str

    @property
    def url(self) -> str:
        name, commit = self.repository
        return f"https://github.com/{name}/blob/{commit}/{self.path}"


def download(file: File, downloads: Path, copies: Path | None) -> Path:
    """The file's place under `downloads`. With `copies`, the network is never used."""
    name, commit = file.repository
    target = downloads / name / commit / file.path
    if not target.is_file():
        content = _read(file, _local_copy(name, copies) if copies else None)
        target.parent.mkdir(parents=True, exist_ok=True)
        with output_path(target) as partial:
            partial.write_bytes(content)
    return target


def _local_copy(name: str, copies: Path) -> Path:
    places = copies / name, copies / Path(name).name
    for place in places:
        if place.is_dir():
            return place.resolve()
    raise InputError(f"There is no copy of {name}: clone it to {places[0]} or {places[1]}.")


def _read(file: File, copy: Path | None) -> bytes:
    """A partial clone holds one commit's file names. Git then fetches the file that is read."""
    if not shutil.which("git"):
        raise InputError("This needs git: install it, as with sudo apt install git.")
    name, commit = file.repository
    with tempfile.TemporaryDirectory() as clone:
        try:
            _git(clone, "init", "--bare")
            url = copy.as_uri() if copy else f"https://github.com/{name}.git"
            _git(clone, "remote", "add", "origin", url)
            if copy:
                _git(clone, "config", "remote.origin.uploadpack", _LOCAL_SERVER)
            _git(clone, "fetch", "--depth=1", "--filter=blob:none", "--no-tags", "origin", commit)
            return _git(clone, "cat-file", "blob", f"{commit}:{file.path}")
        except subprocess.CalledProcessError as error:
            said = " ".join(error.stderr.decode(errors="replace").split())
            cure = (
                f"Make {copy} a full clone, which holds that commit."
                if copy
                else "Check the network, or give local clones with --repositories."
            )
            raise InputError(
                f"Cannot get {file.path} of {name} at {commit[:12]} ({said}). {cure}"
            ) from error


def _git(clone: str, *arguments: str) -> bytes:
    # GitHub asks for a password when a repository is gone, and git would wait for the answer.
    environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
    command = ["git", "--git-dir", clone, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout
