"""The pages' links, and the names that the guide to the numbers uses."""

import json
import re
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[2]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = {README, *DOCS.rglob("*.md")}


@cache
def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text("utf-8"), flags=re.M | re.S)


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub("`[^`]*`", "", prose(page))):
        url = urlsplit(target)
        if not url.scheme:
            yield (page.parent / unquote(url.path)).resolve() if url.path else page, url.fragment


def anchors(page):
    """As GitHub makes them: a repeated heading gets a number."""
    headings = re.findall("^#+ (.*)", prose(page), flags=re.M)
    slugs = Counter(re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings)
    return {*slugs, *(f"{slug}-{n}" for slug, count in slugs.items() for n in range(1, count))}


def test_every_link_resolves():
    broken = [
        f"{page.relative_to(ROOT)}: {file.name}#{anchor}"
        for page in sorted(PAGES)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken, "\n".join(broken)


def test_every_page_and_picture_can_be_reached_from_the_readme():
    reached, waiting = set(), {README}
    while waiting:
        reached |= waiting
        waiting = {file for page in waiting & PAGES for file, _ in links(page)} - reached
    assert not {*PAGES, *DOCS.glob("images/*")} - reached


def guide_section(heading):
    return prose(DOCS / "reading.md").split(f"## {heading}\n")[1].split("\n## ")[0]


def test_the_guide_explains_each_status():
    reference = re.findall(r"^\| `status` \|(.*?)\|", prose(DOCS / "topics.md"), flags=re.M)
    explained = re.findall(r"^\|(.*?)\|", guide_section("Statuses"), flags=re.M)
    published, explained = (set(re.findall(r"`(\w+)`", str(x))) for x in (reference, explained))
    assert "ok" in published
    assert explained == published


def test_the_guide_recommends_fields_that_exist():
    rows = re.findall(r"\| `(\w+)` \| (`.*) \|", guide_section("Which number to use"))
    assert rows
    for topic, fields in rows:
        schema = json.loads((DOCS / "schemas" / f"{topic}.json").read_text())
        structs = [schema, *schema.get("$defs", {}).values()]
        known = {name for struct in structs for name in struct.get("properties", ())}
        assert set(re.findall(r"\w+", " ".join(re.findall("`(.*?)`", fields)))) <= known
