"""Rewrite a section's rows in the table on the page about speed."""

import re
from collections.abc import Sequence
from pathlib import Path

PAGE = Path(__file__).parents[1] / "book" / "manual" / "speed.md"
#: The work, what it was timed beside, and the result.
Row = tuple[str, str, str]


def with_rows(page: str, section: str, rows: Sequence[Row]) -> str:
    """Replace a section's rows: the one that names it, and those without a name that follow."""
    lines = []
    for number, (work, beside, result) in enumerate(rows):
        name = "" if number else f"`{section}`"
        is_repeated = number and work == rows[number - 1][0]
        lines.append(f"| {name} | {'' if is_repeated else work} | {beside} | {result} |\n")
    return _replaced(page, rf"^\| `{section}` \|.*\n(\|  \|.*\n)*", "".join(lines))


def with_machine(page: str, machine: str) -> str:
    """Replace the line that names the machine and the libraries."""
    return _replaced(page, r"^Measured on .*", f"Measured on {machine}.")


def _replaced(page: str, pattern: str, text: str) -> str:
    page, found = re.subn(pattern, lambda _: text, page, flags=re.MULTILINE)
    assert found == 1, f"{PAGE.name} has no one place that matches {pattern}"
    return page
