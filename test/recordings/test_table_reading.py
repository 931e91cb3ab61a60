import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uwb_imu_fusion import InputError
from uwb_imu_fusion.recordings.csv import cells, table
from uwb_imu_fusion.recordings.csv.series import Series
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU
from uwb_imu_fusion.sources.ranges.forms import FORMS as RANGES
from uwb_imu_fusion.text_files import MAX_LINE_LENGTH

CLEAN = "t,anchor,range\n10.25,0123,1.234\n10.5,1E10,12.5\n10.75,Küche,0.5\n"
EXPECTED = {
    "t": [10.25, 10.5, 10.75],
    "anchor": ["0123", "1E10", "Küche"],
    "range": [1.234, 12.5, 0.5],
}
ROWS = CLEAN.partition("\n")[2]

SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "quoted commas": 't,anchor,range\n"10,25",0123,"1,234"\n10.5,1E10,12.5\n"10,75",Küche,0.5',
    "case and spaces": " T , Anchor ID,RANGE \n" + ROWS.replace(",", " , "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": 'Run 3, "hall; east\n\n' + CLEAN,
    "legacy title": "Küche\n".encode("cp1252") + CLEAN.encode(),
    "comments": "# " + CLEAN + "# the end\n#11.0,7,3.0\n",
    "header again": CLEAN + "t,anchor,range\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "extra": 'range,note,t,anchor\n1.234,"a,\nb",10.25,0123\n12.5,,10.5,1E10\n0.5,x,10.75,Küche',
    "units": "Time (ms),anchor,distance [mm]\n10250,0123,1234\n10500,1E10,12500\n10750,Küche,500",
    "suffixes": "t_us,anchor,range_cm\n1.025e7,0123,123.4\n1.05e7,1E10,1250\n1.075e7,Küche,50",
    "row of units": "t,anchor,range\ns,-,mm\n10.25,0123,1234\n10.5,1E10,12500\n10.75,Küche,500",
    "row of no units": "t,anchor,range\n-,-,-\n" + ROWS,
    "thousands": "t;anchor;range/mm\n10,25;0123;1 234\n10,5;1E10;12.500,0\n10,75;Küche;500",
    "nanoseconds": CLEAN.replace("10.25", "10250000000")
    .replace("10.5", "10500000000")
    .replace("10.75", "10750000000"),
    "unsorted": "t,anchor,range\n" + "\n".join(reversed(ROWS.split())),
    "zeros after a power loss": CLEAN + "\0" * 500,
}

REFUSED = {
    "": "is empty",
    "1,2,3\n": "no header.*t,anchor,range",
    "title\nt,anchor,rnage\n": "line 2 has no column 'range'.*rnage",
    "t,anchor,range,Range\n": "two columns for 'range'",
    "t,anchor,range (furlong)\n": "unknown unit 'furlong'.* m, cm, mm",
    "t,anchor,range\n1,a,2\n\n2,a,far\n": "line 4 has 'far' in the column 'range'",
    "t,anchor,range\n1,a,2\n#DIV/0!,a,2\n": "line 3 has '#DIV/0!'",
    "t,anchor,range\n1,5,a,2,5\n": "line 2 has 5 cells.*decimal points",
    "t,anchor,range\n1,a\n2,a,2\n": "line 2 has 2 cells",
    "t,anchor,range\n1,a,2\n,a,2\n": "line 3 has no time stamp",
    't,anchor,range\n1,a,2\n2,"a,2\n3,a,2\n': "line 3 leaves a quote open",
    't,anchor,range\n1.5,a,"1,234"\n': "line 2.*decimals or thousands",
    "t;anchor;range\n1,5;a;1.234\n": "line 2.*decimals or thousands",
    "t\tanchor\trange\n1\ta\t1,234\n": "line 2.*decimals or thousands",
    "t,anchor,range\n" + "".join(f"{20 * i},a,1\n" for i in range(50)): r"20 apart.*t \[ms\]",
    "t,anchor,range\n1," + "a" * MAX_LINE_LENGTH + ",2\n": "line 2 is longer than the limit",
    "t,anchor,range\n1,Küche,2\n".encode("cp1252"): "line 2.*save the file as UTF-8",
    b"PK\x03\x04 a workbook": "save it as CSV",
}


def read(tmp_path, content, columns=RANGES.columns):
    path = tmp_path / "file.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return {name: values.tolist() for name, values in Series(path, columns).read().items()}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, way):
    assert read(tmp_path, SAVED[way]) == EXPECTED


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=range(len(REFUSED)))
def test_a_faulty_or_ambiguous_file_is_refused_with_its_line_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("digits", [3, 6, 9])
def test_unix_stamps_in_any_unit_give_exactly_the_same_seconds(tmp_path, digits):
    stamps = [f"{1718170318.0 + 0.0137 * i:.4f}7391"[: 11 + digits] for i in range(200)]
    rows = "".join(f"{stamp.replace('.', '').ljust(10 + digits, '0')},a,1\n" for stamp in stamps)
    assert read(tmp_path, "t,anchor,range\n" + rows)["t"] == [float(stamp) for stamp in stamps]


def test_an_imu_export_in_g_and_degrees_becomes_si(tmp_path):
    names = [f"Gyroscope {a} (°/s)" for a in "XYZ"] + [f"Accel {a} [g]" for a in "XY"] + ["az m/s²"]
    content = f"Time (s),{','.join(names)}\n0.5,180,0,-90,1,0.5,9.5\n".encode("cp1252")
    row = {name: values[0] for name, values in read(tmp_path, content, IMU.columns).items()}
    si = {"ax": 9.80665, "ay": 4.903325, "az": 9.5, "gx": math.pi, "gy": 0, "gz": -math.pi / 2}
    assert row == pytest.approx({"t": 0.5, **si})


def test_ids_that_a_spreadsheet_made_into_decimals_are_whole_again(tmp_path):
    assert read(tmp_path, "t,anchor,range\n1,7.0,2\n2,7.10,2\n")["anchor"] == ["7", "7.10"]


def test_a_log_cut_in_its_last_row_gives_the_rest_and_one_warning(tmp_path, caplog):
    assert read(tmp_path, CLEAN + "11.0,01") == EXPECTED
    assert caplog.text.count("cut short") == 1


@settings(max_examples=40)
@given(st.lists(st.integers(0, 30), max_size=60))
def test_any_disorder_is_sorted_stably_and_no_stamp_is_split(tmp_path_factory, stamps):
    path = tmp_path_factory.getbasetemp() / "disorder.csv"
    path.write_text("t [s],anchor,range\n" + "".join(f"{t},a,{i}\n" for i, t in enumerate(stamps)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "CHUNK_ROWS", 4)
        chunks = list(Series(path, RANGES.columns).chunks())
    order = [int(i) for chunk in chunks for i in chunk["range"]]
    assert order == sorted(range(len(stamps)), key=stamps.__getitem__)
    assert sum(len(set(chunk["t"])) for chunk in chunks) == len(set(stamps))


def test_memory_does_not_grow_with_the_length_of_a_slightly_unsorted_file(tmp_path):
    peaks = []
    for count in (2000, 20_000):
        path = tmp_path / f"{count}.csv"
        stamps = np.arange(count) / 100 + np.random.default_rng(0).uniform(0, 0.1, count)
        path.write_text("t,anchor,range\n" + "".join(f"{t:.4f},a,1.5\n" for t in stamps))
        tracemalloc.start()
        assert sum(len(chunk["t"]) for chunk in Series(path, RANGES.columns).chunks()) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@settings(max_examples=150)
@given(st.text('0123456789.,;\t\n"#-ea \0\ufeff', max_size=40))
def test_garbage_below_a_header_is_read_or_refused_but_never_crashes(tmp_path_factory, text):
    try:
        found = read(tmp_path_factory.getbasetemp(), "t,anchor,range\n" + text)
    except InputError as error:
        assert "file.csv" in str(error)
    else:
        assert found["t"] == sorted(found["t"])


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-x", "@SUM(A1)", "#3", "'=quoted", "plain", "-5"])
def test_text_is_written_so_that_no_spreadsheet_runs_it_and_reads_back(text):
    written = cells.guard_text(text)
    assert written == "-5" or written[0] not in "=+-@#"
    assert cells.parse_text(written) == text


ODD_ROWS = ["", "# note", "t,anchor,range", '3,"B,C",4', "3, D,4", "3,E,4,", ",,", "3,F,x", "3,G"]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(["1,A,2", "2,B,2.5"] * 9 + ODD_ROWS), min_size=4, max_size=12))
def test_plain_chunks_read_as_the_csv_module_reads_them(tmp_path_factory, rows):
    """A file of one chunk goes through that module alone."""
    path = tmp_path_factory.getbasetemp() / "chunks.csv"
    path.write_text("\n".join(["t,anchor,range", *rows, "9,Z,1"]))

    def outcome():
        try:
            return {name: a.tolist() for name, a in Series(path, RANGES.columns).read().items()}
        except InputError as error:
            return str(error)

    whole = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "CHUNK_ROWS", 2)
        assert outcome() == whole
