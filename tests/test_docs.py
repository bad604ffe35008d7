"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import jaxeco

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def examples(page):
    """A block with a file's name after its language is that file. Only jaxeco's shell commands are run."""
    for language, name, text in FENCE.findall(page.read_text("utf-8")):
        if name or language == "python":
            yield language, name, text
        elif language == "sh":
            lines = text.replace("\\\n", "").splitlines()
            if all(line.startswith("jaxeco ") and " > " not in line for line in lines):
                yield from ((language, "", line) for line in lines)


@pytest.mark.thorough
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, command):
    scope = {"__name__": "example"}
    for language, name, text in examples(page):
        if name:
            Path(name).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), scope)
        else:
            assert command(*shlex.split(text, comments=True)[1:]) is not None


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for link in re.findall(r'(?:\]\(|src=")([^)"]+)', prose):
        if "://" not in link:
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_readme_lists_every_page_and_the_reference_every_name():
    readme, reference = ((ROOT / name).read_text("utf-8") for name in ("README.md", "docs/python.md"))
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in jaxeco.__all__ if not re.search(rf"`{name}\b", reference)] == []
