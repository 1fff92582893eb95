"""Makes the site from pages and docstrings that are written to be read in the repository."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def on_files(files, config):
    """Give a page to each file outside docs/ that the manual links to."""
    pages = files.documentation_pages()
    for name in sorted({name for page in pages for name in OUTSIDE.findall(page.content_string)}):
        path = ROOT / name
        text = path.read_text(encoding="utf-8").rstrip()
        listing = f"# {path.name}\n\n````{path.suffix[1:]}\n{text}\n````\n"
        if path.suffix != ".py":
            listing = "---\nsearch: {exclude: true}\n---\n" + listing
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, f"{name}.md", content=listing, inclusion=unlisted))
    return files


def on_page_markdown(markdown, **_):
    # In a table, GitHub needs a bar in code escaped, and Python-Markdown would show the escape.
    return OUTSIDE.sub(r"](\1.md)", markdown).replace(r"\|", "|")


class ForReaders(griffe.Extension):
    """Shows doctests as code, and drops the sentences that guide a developer to private files."""

    def on_instance(self, *, obj, **_):
        if obj.docstring is None:
            return
        text = DOCTEST.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
        if obj.is_module:
            sentences = re.split(r"(?<=\.)(?=\s)", text)
            text = "".join(each for each in sentences if ".py`" not in each)
        obj.docstring.value = text
