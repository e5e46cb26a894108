"""The HTML report."""

import base64
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from recorded import lag, levels, write_table

from deepc_ros import Library, Recording
from deepc_ros.report.html_report import write_report
from deepc_ros.report.verdict import assess

U = levels(300)[:, 0]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def figures(self):
        """Return the text in each figure."""
        images = (link.removeprefix("data:image/svg+xml;base64,") for link in self.links)
        return ["".join(ElementTree.fromstring(base64.b64decode(i)).itertext()) for i in images]


def report(path, recording, build=Library.from_data):
    pytest.importorskip("matplotlib", reason="needs the plot extra")
    library = build([recording], 3, 8)
    write_report(path, library, [recording], assess(library, [recording]), ["<b>note</b>"])
    return Page(path), library


@pytest.mark.slow
def test_the_page_holds_its_four_figures_the_settings_and_the_verdict(tmp_path):
    page, library = report(tmp_path / "a.html", Recording(U, lag(U, noise=0.01)))
    assert all(link.startswith("data:") for link in page.links)
    prediction, steps, recording, values = page.figures()
    assert "predicted" in prediction
    assert "input 1 \u2192 output 1" in steps
    assert "recorded time" in recording
    assert f"rank {library.rank}" in values
    assert "The data look good." in page.text
    assert all(line.partition(": ")[2] in page.text for line in library.describe())


@pytest.mark.slow
def test_names_stay_text_in_the_page_and_in_the_figures(tmp_path):
    names = ["<script>alert(1)</script>", r"$\oops{$ & 速度"]
    y = np.column_stack([lag(U), np.random.default_rng(0).normal(size=300)])
    page, _ = report(tmp_path / "a.html", Recording(U, y, input_names="a\x01", output_names=names))
    assert not page.tags & {"script", "b"}
    for name in names:
        assert name in page.text
        assert all(name in figure for figure in page.figures()[:3])


@pytest.mark.slow
def test_data_too_short_to_test_still_get_a_page_and_only_foreign_files_a_backup(tmp_path):
    (tmp_path / "a.html").write_text("mine")
    for _ in range(2):
        page, _ = report(tmp_path / "a.html", Recording(U[:30], lag(U[:30])), Library.build)
    assert len(page.figures()) == 3
    assert [file.read_text() for file in tmp_path.glob("*.bak")] == ["mine"]


@pytest.mark.slow
def test_without_matplotlib_the_page_has_all_but_the_figures(tmp_path):
    table = write_table(tmp_path / "a.csv", "u,y", U, lag(U))
    code = "import sys; sys.modules['matplotlib'] = None; import deepc_ros.cli.__main__"
    arguments = ["build", table, "--inputs", "u", "--outputs", "y", "-o", tmp_path / "a.yaml"]
    subprocess.run(
        [sys.executable, "-c", code, *arguments], check=True, cwd=Path(__file__).parents[1]
    )
    page = Page(tmp_path / "a.html")
    assert not page.links
    assert "need matplotlib" in page.text
    assert "The data look good." in page.text
