import ast
import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from deepc_ros import Settings, __version__
from deepc_ros.cli.main import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/python.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_python_examples_run_and_track():
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert np.allclose(names["robot"].measure(), [0.65, 0.77], atol=0.02)
    assert names["plan"].status == "solved"
    assert names["loop"].state == "running"


def test_the_python_page_lists_exactly_the_settings():
    table = PAGE.partition("## Settings")[2].partition("## Controller")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE)))
    assert sorted(listed) == sorted(field.name for field in dataclasses.fields(Settings))


@pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_version_is_the_same_everywhere(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"deepc_ros {__version__}\n"
    assert f"<version>{__version__}</version>" in (ROOT / "package.xml").read_text()
    assert (
        re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[1] == __version__
    )


@pytest.mark.slow
def test_no_message_sends_the_user_to_a_file_that_only_a_checkout_has():
    for path in set((ROOT / "deepc_ros").rglob("*.py")) - {ROOT / "deepc_ros/config/page.py"}:
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                assert not re.search(r"docs/|\.md\b|`make ", str(node.value)), path


def test_every_file_that_the_manual_names_exists():
    files = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("[dtbl]*/**/*.py")}
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name in re.findall(r"`([\w/]+\.py)`", page.read_text("utf-8")):
            assert any(file.endswith(name) for file in files) or "my_" in name, (page.name, name)
