"""uwb-imu-fusion plan: the accuracy that a layout allows, and where to add an anchor."""

from __future__ import annotations

import argparse
import logging
import math
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.spatial import KDTree

from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.cli.numbers import number_from
from uwb_imu_fusion.cli.site_inputs import is_recording
from uwb_imu_fusion.cli.site_outputs import Outputs, add_output_options
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.site_charts import coverage_maps
from uwb_imu_fusion.ranging.coverage import Area, Coverage
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.site.site_files import MAX_COORDINATE, read_anchors, write_anchors
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.sources.tdoa.forms import FORMS as DIFFERENCES
from uwb_imu_fusion.terminal.tables import print_table

_MAP_POINTS = 10_000
_WIDEST_SPACING = 100.0  # m; a layout in cm or mm has more
_COORDINATE = number_from(-MAX_COORDINATE, MAX_COORDINATE)

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("anchors", metavar="ANCHORS", help="an anchors file, or a recording")
    parser.add_argument(
        "--area",
        type=_COORDINATE,
        nargs=4,
        metavar=("X0", "Y0", "X1", "Y1"),
        help="opposite corners of where the tag will be (default: the anchors' extent)",
    )
    parser.add_argument(
        "--tag-height", type=_COORDINATE, default=1.0, metavar="Z", help="default: %(default)g m"
    )
    parser.add_argument(
        "--planar", action="store_true", help="assume that the filter knows the tag's height"
    )
    parser.add_argument(
        "--tdoa", action="store_true", help="the radios measure time differences, and no ranges"
    )
    parser.add_argument(
        "--range-stddev",
        type=number_from(0.001, 10.0),
        default=0.1,
        metavar="METRES",
        help="the standard deviation of a range's total error; with --tdoa, of one time of "
        "arrival (default: %(default)g)",
    )
    parser.add_argument(
        "--reach",
        type=number_from(1.0, 10_000.0),
        default=math.inf,
        metavar="METRES",
        help="how far the radios carry (default: no limit)",
    )
    parser.add_argument(
        "--mount-heights",
        type=_COORDINATE,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help=(
            "the heights allowed for the new anchor (default: 0.3 to 2.5 m, widened to include "
            "the other anchors' heights)"
        ),
    )
    add_output_options(
        parser, "anchors_planned.csv", "the anchors file to write, with the proposed anchor added"
    )


def run(args: argparse.Namespace) -> int:
    if is_recording(args.anchors):
        recording = open_recording(args.anchors)
        anchors, inputs = recording.anchors, recording.files()
        if not args.tdoa and DIFFERENCES in recording.fixes() and not recording.has_ranges():
            args.tdoa = True
            _log.info("The recording has time differences and no ranges, so --tdoa is assumed.")
    else:
        anchors, inputs = read_anchors(args.anchors), [args.anchors]
    if not anchors:
        raise InputError(f"{args.anchors} does not say where the anchors are: give their file.")
    outputs = Outputs(args, inputs)
    places = np.array([anchor.position for anchor in anchors.values()])
    coverage = Coverage(places, _area(args, places), args.planar, args.reach, args.tdoa)
    heights = args.mount_heights or [0.3, 2.5, *places[:, 2]]
    addition = coverage.best_addition(min(heights), max(heights)).round(2)
    improved = replace(coverage, anchors=np.vstack([places, addition]))

    grid = coverage.area.grid(_MAP_POINTS)
    before, after = (_maps(layout, grid, args.range_stddev) for layout in (coverage, improved))
    name = _free_name(anchors)
    _print_verdict(before, after, name, addition)
    spacing = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    if _WIDEST_SPACING < spacing < math.inf:
        _log.warning(
            "The anchors are %.0f m from their neighbours: check that the file is in metres.",
            spacing,
        )
    for warning in coverage.warnings():
        _log.warning("%s", warning)
    planned = {**anchors, name: Anchor(tuple(addition.tolist()))}
    figure = coverage_maps(coverage.area, before, anchors, addition)
    outputs.write(lambda path: write_anchors(path, planned), figure)
    return 0


def _area(args: argparse.Namespace, places: Array) -> Area:
    corners = np.reshape(args.area, (2, 2)) if args.area else places[:, :2]
    low, high = corners.min(axis=0), corners.max(axis=0)
    if args.area and min(high - low) < 0.01:
        raise InputError("--area has no size: give two opposite corners, as X0 Y0 X1 Y1.")
    # Anchors in a line enclose nothing, so look to both sides of it.
    margin = 0.0 if args.area else np.where(high - low < 1.0, max(*(high - low), 8.0) / 4.0, 0.0)
    (x0, y0), (x1, y1) = (low - margin).tolist(), (high + margin).tolist()
    return Area((x0, y0), (x1, y1), args.tag_height)


def _maps(coverage: Coverage, grid: Array, range_stddev: float) -> dict[str, Array]:
    hdop, vdop = coverage.dop(grid)
    maps = {"HDOP": hdop, "horizontal error (m)": hdop * range_stddev}
    if not coverage.planar:
        maps |= {"VDOP": vdop, "vertical error (m)": vdop * range_stddev}
    return maps


def _print_verdict(
    before: dict[str, Array], after: dict[str, Array], name: str, addition: Array
) -> None:
    def cell(value: float) -> str:
        return f"{value:.2f}" if math.isfinite(value) else "no fix"

    def summary(values: Array) -> list[str]:
        return [cell(float(np.median(values))), cell(values.max())]

    rows = [["", "centre", "median", "worst", "with one more: median, worst"]]
    for label, values in before.items():
        centre = cell(values.flat[values.size // 2])
        rows.append([label, centre, *summary(values), ", ".join(summary(after[label]))])
    print_table(rows)
    if blind := np.mean(np.isinf(before["HDOP"])):
        print(f"There is no fix in {blind:.1%} of the area.")
    x, y, z = addition
    print(f"The best place for one more anchor ({name}) is x {x:.2f}, y {y:.2f}, z {z:.2f}.")


def _free_name(anchors: dict[str, Anchor]) -> str:
    taken = set(map(canonical_id, anchors))
    return next(str(n) for n in count(len(anchors)) if str(n) not in taken)
