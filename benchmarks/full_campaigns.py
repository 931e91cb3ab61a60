"""The tests that scripts/test cuts short, on all their seeds, values and recordings.

Usage: scripts/env python benchmarks/full_campaigns.py [options for pytest]
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VARIABLES = {"UWB_FULL_CAMPAIGNS": "1", "UWB_REQUIRE_ROS": "1", "OPENBLAS_NUM_THREADS": "1"}

if __name__ == "__main__":
    files = [
        str(path)
        for path in sorted(ROOT.glob("test/**/test_*.py"))
        if re.search("^from campaigns import", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    options = ["--numprocesses", "logical", "--dist", "loadfile", *sys.argv[1:]]
    command = [sys.executable, "-m", "pytest", *options, *files]
    sys.exit(subprocess.call(command, cwd=ROOT, env=os.environ | VARIABLES))
