import re
import runpy
from pathlib import Path

import pytest

from emsgeo.app.commands.sample import copy_sample

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_key_reference_is_current():
    current = runpy.run_path(str(DOCS / "build_reference.py"))["page"]()
    assert (DOCS / "study-file.md").read_text("utf-8") == current, "python docs/build_reference.py"


@pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")
def test_the_scripting_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_sample(tmp_path).parent)
    blocks = re.findall(
        r"```python\n(.*?)```", (DOCS / "scripting.md").read_text("utf-8"), re.DOTALL
    )
    names = {}
    exec("\n".join(blocks), names)
    assert names["plan"].status == "optimal"
    assert len(names["summary"]["stations"]) == 9
