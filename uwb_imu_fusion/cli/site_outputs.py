"""What the commands for setting up a site leave: a verdict, a file and a plot."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from matplotlib.figure import Figure

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.output import output_path, refuse_overwriting

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_log = logging.getLogger(__name__)


def add_output_options(parser: argparse.ArgumentParser, default: str, meaning: str) -> None:
    parser.add_argument(
        "--out", default=default, metavar="FILE", help=f"{meaning} (default: %(default)s)"
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="the plot to write: a .png, .svg or .pdf file (default: the name of --out, with .png)",
    )
    parser.add_argument("--force", action="store_true", help="replace those files if they exist")


class Outputs:
    """A result and its plot. Made before the work starts, so that a refusal comes early."""

    def __init__(self, args: argparse.Namespace, inputs: Iterable[str | Path | None]) -> None:
        """`inputs` are never replaced, even with --force."""
        self.file = Path(args.out)
        if self.file.is_dir():
            raise InputError(f"{self.file} is a folder: give the name of a file to write.")
        self.plot = Path(args.plot) if args.plot else self.file.with_suffix(".png")
        if self.plot.suffix.lower() not in _PLOT_SUFFIXES:
            raise InputError(f"Cannot draw into {self.plot}: end its name in .png, .svg or .pdf.")
        if self.plot.resolve() == self.file.resolve():
            raise InputError(f"{self.file} would be both result and plot: change --out or --plot.")
        inputs = list(inputs)
        for path, option in ((self.file, "--out"), (self.plot, "--plot")):
            refuse_overwriting(path, inputs)
            if path.is_file() and not args.force:
                raise InputError(f"{path} already exists: name another {option}, or add --force.")

    def write(self, content: str | Callable[[Path], None], figure: Figure) -> None:
        """Both files or neither. `content` is the result's text, or writes it to a path."""
        with output_path(self.file) as file, output_path(self.plot) as plot:
            figure.savefig(plot, dpi=110)
            if isinstance(content, str):
                file.write_text(content, encoding="utf-8")
            else:
                content(file)
        _log.info("Wrote %s and %s.", self.file, self.plot)
