"""The benchmarks can rewrite their page, one section at a time."""

import re
import runpy
from pathlib import Path

import pytest

BENCHMARKS = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "page.py"))
PAGE = BENCHMARKS["PAGE"].read_text("utf-8")
with_rows = BENCHMARKS["with_rows"]


def test_each_section_replaces_its_own_rows_and_no_others():
    sections = re.findall(r"^\| `(\w+)` \|", PAGE, re.M)
    page = PAGE
    for section in sections:
        page = with_rows(page, section, [("Work", "one", "1"), ("Work", "another", "2")])
    rows = [line for line in page.splitlines() if line.startswith("|")][2:]
    assert sections and rows[::2] == [f"| `{section}` | Work | one | 1 |" for section in sections]
    assert rows[1::2] == ["|  |  | another | 2 |"] * len(sections)
    assert re.sub(r"(?m)^\|.*\n", "", page) == re.sub(r"(?m)^\|.*\n", "", PAGE)


def test_the_machine_is_replaced_and_a_missing_section_is_refused():
    assert BENCHMARKS["with_machine"](PAGE, "an abacus").endswith("\nMeasured on an abacus.\n")
    with pytest.raises(AssertionError, match="no one place"):
        with_rows(PAGE, "unknown", [])
