"""What the manual points to is there."""

import ast
import re

import pytest
import yaml
from support.manual import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
READERS_FILES = {"pick.py"}
OTHERS_MESSAGES = {"Ignoring unexpected goal response"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_each_message_of_the_troubleshooting_page_is_one_of_ours():
    sources = [*(ROOT / "blaze_ros").rglob("*.py"), ROOT / "scripts" / "environment.py"]
    nodes = (node for source in sources for node in ast.walk(ast.parse(source.read_text())))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quoted = set(re.findall(r"^\| `([^`]+)` \|", (ROOT / "docs" / "troubleshooting.md").read_text(), re.MULTILINE))
    assert {message for message in quoted if message not in texts} == OTHERS_MESSAGES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_module_that_a_page_names_exists(page):
    folders = ("blaze_ros", "test", "scripts", "benchmarks", "examples", "launch")
    files = [f"/{path.relative_to(ROOT)}" for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = set(re.findall(r"`([\w/]+\.py)`", page.read_text())) - READERS_FILES
    assert {name for name in named if not any(file.endswith(f"/{name}") for file in files)} == set()


def test_the_version_is_the_same_wherever_it_is_stated():
    (version,) = re.findall(r"<version>(.*)</version>", (ROOT / "package.xml").read_text())
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
    assert re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[0] == version
