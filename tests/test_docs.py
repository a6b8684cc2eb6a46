"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
from pathlib import Path

import pytest
from PIL import Image

import glup
from glup.files.images import read_image
from glup.sample import SAMPLE

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    if any("torch" in example for example in examples(page)):
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    names = {"photo": read_image(SAMPLE).pixels[::4, ::4][:480, :640].copy()}
    Image.fromarray(names["photo"]).save("photo.jpg")

    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)  # noqa: S102


@pytest.mark.parametrize("name", ["fit", "upsample", "accelerate", "stream", "cutout", "run"])
def test_docstring_example_runs(name):
    [example] = doctest.DocTestFinder().find(getattr(glup, name), globs={})

    failed, attempted = doctest.DocTestRunner().run(example)

    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / path if path else page
        assert linked.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
