"""The pages of the manual, and a search through their sections."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from grainlab.schema.fields import Model

# The contents: each page's file, under its heading.
CONTENTS = {
    "Tutorials": ("index", "tutorial", "first-lesson", "transfer-chute", "notebook"),
    "How-to guides": (
        *("installing", "window", "classroom", "quality", "machines", "loads-and-flow", "files"),
        *("clumps", "calibration", "rubble-piles", "studies", "scripts", "clusters"),
    ),
    "Methods": (
        *("choosing-a-method", "soft-spheres", "hard-spheres", "contact-dynamics", "btr"),
        *("bonds", "wet-grains-and-fluids"),
    ),
    "Reference": (
        *("scenes", "reference", "probes", "command-line", "python", "run-files"),
        *("validation", "performance", "architecture", "glossary", "bibliography"),
    ),
}
EQUATION = re.compile(r"^```math\n(.*?)\n```$", re.MULTILINE | re.DOTALL)  # in LaTeX
_HEADING_WEIGHT = 5  # a word in a heading counts as this many in the text, which is the most
_MOST_RESULTS = 40


class Section(NamedTuple):
    page: str
    heading: str
    text: str

    @property
    def anchor(self) -> str:
        return anchor_of(self.heading)


def folder() -> Path:
    """The project's own docs in a clone, or else the copy that an install holds."""
    own = Path(__file__).parents[3] / "docs"
    return own if (own / "tutorial.md").is_file() else Path(__file__).parents[2] / "grainlab_manual"


def anchor_of(heading: str) -> str:
    """As a link names it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).strip().replace(" ", "-")


def text_of(page: str) -> str:
    return re.sub(r"<!--.*?-->\n", "\n", (folder() / f"{page}.md").read_text("utf-8"))


@cache
def sections_of(page: str) -> list[Section]:
    """The first has the page's title."""
    sections: list[tuple[str, list[str]]] = []
    is_code = False
    for line in text_of(page).splitlines():
        is_code ^= line.startswith("```")
        if line.startswith("#") and not is_code:
            sections.append((line.lstrip("# ").replace("`", ""), []))
        elif sections:
            sections[-1][1].append(line)
    return [Section(page, heading, "\n".join(lines)) for heading, lines in sections]


def search(query: str) -> list[Section]:
    """The sections that hold every word, the likeliest first."""
    words = query.lower().split()
    scored = []
    for page in (page for pages in CONTENTS.values() for page in pages):
        for section in sections_of(page):
            scores = [
                _HEADING_WEIGHT * (word in section.heading.lower())
                + min(section.text.lower().count(word), _HEADING_WEIGHT)
                for word in words
            ]
            if words and all(scores):
                scored.append((sum(scores), section))
    scored.sort(key=lambda entry: -entry[0])
    return [section for _, section in scored[:_MOST_RESULTS]]


def reference_anchor(model: Model) -> str:
    """Of the section of the reference that lists a table's keys."""
    return re.sub(r"(?<!^)(?=[A-Z])", "-", type(model).__name__).lower()
