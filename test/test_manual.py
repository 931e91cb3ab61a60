"""The manual's links lead somewhere, its example runs, and it explains every warning."""

import re
from pathlib import Path

import pytest

import uwb_imu_fusion
from uwb_imu_fusion.localizer.diagnostics import skip_watch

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
    source = "".join(map(text, (ROOT / "uwb_imu_fusion" / "localizer").rglob("*_checks.py")))
    codes = {*re.findall(r'(?:yield|return) \(?\s*"([a-z_]+)",', source), *skip_watch._WARNINGS}
    page = text(ROOT / "docs" / "troubleshooting.md")
    assert len(codes) > 30
    assert {code for code in codes if f"`{code}`" not in page} == set()
