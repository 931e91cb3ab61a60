"""Get the ten public recordings of the README, and print its tables.

It downloads only the files that it needs, 33 MB in all, from each source at a pinned commit.
It converts them into ~/.cache/uwb_imu_fusion, or under $XDG_CACHE_HOME, where the other
benchmarks find them. The recordings belong to their authors: each one's NOTES.md there gives
the credit and the licence.

Needs git and: pip install . filterpy "gtsam>=4.3"
A peer whose library is missing is left out.
"""

from __future__ import annotations

import argparse
import importlib
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import numpy as np
from peers.recording import Recording
from public import SOURCES
from public.conversion import prepare
from real_recordings import (
    NAMES,
    WHEELED,
    availability,
    cache,
    cached,
    geometric_mean,
    honesty,
    print_header,
    print_row,
    run,
)

from uwb_imu_fusion import Settings
from uwb_imu_fusion.errors import InputError


def peer(module: str, library: str) -> ModuleType | None:
    if find_spec(library):
        return importlib.import_module(f"peers.{module}")
    print(f"Leaving out the peer {module}: run pip install {library} for it.", file=sys.stderr)
    return None


def wheeled() -> None:
    textbook = peer("filterpy_planar", "filterpy")
    peers = ["Tuned textbook EKF"] if textbook else []
    titles = "**uwb_imu_fusion**", "Heading", "Available", "Inside the 95% ellipse"
    print_header("Wheeled robots, no IMU", *peers, *titles)
    for name, settings in WHEELED.items():
        recording, (track, comparison, _) = Recording(cached(name)), run(name, settings)
        tracks = [textbook.best_track(recording)] if textbook else []
        tracks.append(np.column_stack([track.t, track.position]))
        errors = (f"{recording.rmse(one)[0]:.3f}" for one in tracks)
        inside, _, heading = honesty(comparison, recording.scored_from)
        available = availability(name, track, recording.scored_from)
        print_row(f"`{name}`", *errors, heading, available, inside)


def inertial() -> None:
    textbook, gtsam = peer("filterpy_inertial", "filterpy"), peer("gtsam_isam2", "gtsam")
    errors: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for name in NAMES:
        print(f"Running {name}", file=sys.stderr)
        recording = Recording(cached(name))
        if textbook:
            errors["Textbook filter on FilterPy"].append(recording.rmse(textbook.track(recording)))
        tuned = gtsam.tracks(recording, gtsam.TUNED) if gtsam else None
        for smooth, mode in ((False, "live"), (True, "smoothed")):
            if tuned:
                errors[f"Tuned GTSAM, {mode}"].append(recording.rmse(tuned[smooth]))
            track = run(name, Settings(), smooth)[0]
            ours = np.column_stack([track.t, track.position])
            errors[f"**uwb_imu_fusion, {mode}**"].append(recording.rmse(ours))
    print_header("Six drones and hand-held rigs, geometric mean", "Horizontal", "3D")
    for title, rows in errors.items():
        print_row(title, *(f"{error:.3f}" for error in geometric_mean(rows)))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--repositories",
        type=Path,
        metavar="FOLDER",
        help="use no network, but the git clones in FOLDER/OWNER/NAME or FOLDER/NAME",
    )
    parser.add_argument("--convert-only", action="store_true", help="print no tables")
    args = parser.parse_args(argv)
    try:
        for name, source in SOURCES.items():
            print(f"Getting {name}. {source.credit}. Licence: {source.licence}.", file=sys.stderr)
            prepare(source, cached(name), cache() / "downloads", args.repositories)
    except InputError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"Cannot use {cache()} ({error}): set XDG_CACHE_HOME to a writable folder.")
    print(f"The recordings are in {cached('')}. Errors are RMSE in metres.", file=sys.stderr)
    if not args.convert_only:
        wheeled()
        inertial()


if __name__ == "__main__":
    main()
