"""Links between the pages of the manual, and from them to files."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def links_of(page):
    for block in tokens_of(page):
        for token in block.children or []:
            if link := token.attrGet("href") or token.attrGet("src"):
                yield link


def anchors_of(page):
    """As GitHub makes them from headings. A repeated one gets a number."""
    tokens, seen = tokens_of(page), Counter()
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            heading = "".join(piece.content for piece in tokens[place + 1].children)
            anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def resolves(page, link):
    parts = urlsplit(link)
    if parts.scheme:
        return True
    target = page.parent / unquote(parts.path) if parts.path else page
    if parts.fragment:
        return target.is_file() and unquote(parts.fragment) in anchors_of(target)
    return target.exists()


def broken_links(page):
    return [link for link in links_of(page) if not resolves(page, link)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `real` one\n\n[a](#a-real-one) [b](page.md#gone) [c](gone.md) ![d](gone.png)\n")

    assert broken_links(page) == ["page.md#gone", "gone.md", "gone.png"]
