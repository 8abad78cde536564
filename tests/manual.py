"""Reading the manual's examples."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
_FENCED = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose(page):
    return _FENCED.sub("", text(page))


def blocks(page, language):
    return [code for kind, _, code in _FENCED.findall(text(page)) if kind == language]


def saved_files(page):
    """The blocks that the reader is told to save, by their titles."""
    return {title: code for _, title, code in _FENCED.findall(text(page)) if title}


def shell_lines(page):
    """The words of each command in the page's shell blocks."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def inline_code(page):
    return re.findall(r"`([^`]+)`", prose(page).replace("\n", " "))


def rows(markdown):
    """The cells of every row of every table, without their backticks."""
    lines = (line.strip() for line in markdown.splitlines())
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|")]
