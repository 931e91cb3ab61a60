"""The manual's links lead somewhere, its example runs, and it explains every warning."""

import re
from pathlib import Path

import pytest

import uwb_imu_fusion
from uwb_imu_fusion.localizer.diagnostics import skip_watch
from uwb_imu_fusion.sources.registry import SOURCES

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(path):
    return path.read_text(encoding="utf-8")


def heading_ids(page):
    titles = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not heading or heading in heading_ids(target), f"{name}#{heading}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text(PAGES[0])] == []


def test_the_library_page_has_every_public_name_and_a_working_example():
    page = text(ROOT / "docs" / "library.md")
    assert [name for name in uwb_imu_fusion.__all__ if f"`{name}" not in page] == []
    variables = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], variables)
    assert variables["estimate"].position == pytest.approx((3, 2, 1), abs=0.05)


def test_every_warning_of_the_localizer_is_explained():
    folders = (ROOT / "uwb_imu_fusion" / name for name in ("localizer", "sources"))
    source = "".join(text(file) for folder in folders for file in folder.rglob("*.py"))
    codes = {*re.findall(r'(?:yield|return|silent=) ?\(?\s*"([a-z_]+)",', source)}
    codes |= {kind.words.silent[0] for kind in SOURCES if kind.words.silent}
    page = text(ROOT / "docs" / "troubleshooting.md")
    assert len(codes) > 30
    # The counters that all sources share are listed once, with the sources' names.
    for code in codes | skip_watch.wording(SOURCES).keys():
        fault, _, name = code.partition("_")
        assert f"`{code}`" in page or (f"`{fault}_NAME`" in page and f"`{name}`" in page), code


def test_the_example_of_a_new_sensor_is_the_one_that_is_tested():
    example = re.search(r"```python\n(.*?)```", text(ROOT / "docs" / "architecture.md"), re.DOTALL)
    assert text(ROOT / "test" / "camera.py").endswith(example[1])


def test_the_topics_to_record_have_their_full_names():
    """rosbag2 0.26.5 records nothing of a relative name, and does not say so."""
    lists = [found for page in PAGES for found in re.findall(r"record .*--topics (.*)", text(page))]
    assert lists
    assert [name for names in lists for name in names.split() if name[0] != "/"] == []
