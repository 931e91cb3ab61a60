"""The CPU time and peak memory of replay, beside those of an earlier commit, in one run."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from real_recordings import folder, print_header, print_row

ROOT = Path(__file__).resolve().parents[1]
RUNS = {
    "inrol_env1_filter": "{}",
    "plaza2": "{planar: true}",
    "trolley_fast": "{planar: true, base_height: 0.97}",
}


def costs(sources: Sequence[Path], name: str, scratch: Path) -> list[tuple[float, float]]:
    """In seconds and MB, with the start of Python and the files.

    All take turns on one core, so that a change in the machine's speed meets each alike.
    """
    (scratch / "params.yaml").write_text(f"fusion: {{ros__parameters: {RUNS[name]}}}")
    command = [sys.executable, "-m", "uwb_imu_fusion.cli.main", "replay", str(folder(name))]
    command += ["--config", str(scratch / "params.yaml"), "--out"]
    variables = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    processes = [
        subprocess.Popen(
            [*command, scratch / f"{k}.csv"], cwd=source, env=variables, stderr=subprocess.DEVNULL
        )
        for k, source in enumerate(sources)
    ]
    ends = [os.wait4(process.pid, 0) for process in processes]
    if any(status for _, status, _ in ends):
        sys.exit(f"{' '.join(command)} failed.")
    return [(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024) for _, _, usage in ends]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--repeats", type=int, default=5, help="the median ratio counts")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=scratch, check=True)
        print_header("Recording", options.commit, "Now", "Ratio", "Peak memory")
        for recording in RUNS:
            pairs = [costs((scratch, ROOT), recording, scratch) for _ in range(options.repeats)]
            pairs.sort(key=lambda pair: pair[1][0] / pair[0][0])
            (then, _), (now, memory) = pairs[len(pairs) // 2]
            cells = (f"{then:.2f} s", f"{now:.2f} s", f"{now / then:.2f}", f"{memory:.0f} MB")
            print_row(f"`{recording}`", *cells)


if __name__ == "__main__":
    main()
