"""Every code block in the README and the docs runs, and every page can be reached."""

import doctest
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    """A page's blocks share their names. A `text` block is the output of the `python` one above."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names, printed = {"__name__": "docs"}, None
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
            assert not runner.run(test, clear_globs=False).failed
            names.update(test.globs)
        elif language == "text":
            assert printed is not None, "a text block must follow the python block that prints it"
            assert [line.rstrip() for line in printed.strip().splitlines()] == [
                line.rstrip() for line in code.strip().splitlines()
            ]
        else:
            assert (page.name, language) == ("README.md", "sh"), "only .ci/run runs sh blocks"


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    return re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", re.sub(r"`[^`\n]*`", "", prose(page)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists(), name
        # Only the site has the reference's entries, and its build checks the links to them.
        if anchor and not anchor.startswith("measval."):
            assert anchor in anchors(target), f"{name}#{anchor}"


def test_the_index_lists_every_page_in_the_order_of_the_site():
    navigation = re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    listed = dict.fromkeys(name for name, _ in links(ROOT / "docs" / "index.md"))
    assert ["index.md", *listed] == navigation
    assert sorted(navigation) == sorted(page.name for page in PAGES[1:])
