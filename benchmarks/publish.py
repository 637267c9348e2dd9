"""Carries the tables of a benchmark's output into docs/performance.md, and redraws the chart.

    python benchmarks/all.py | tee run.md
    python benchmarks/publish.py run.md

A table replaces the one with the same header. The figures in the text are left to the reader.
"""

import fileinput
import re

import chart

PAGE = chart.DOCS / "performance.md"
TABLE = re.compile(r"^(\|.*\|)\n\|[-|]+\|\n(?:\|.*\|\n)+", re.MULTILINE)


def main() -> None:
    with fileinput.input(encoding="utf-8") as lines:
        measured = {table[1]: table[0] for table in TABLE.finditer("".join(lines))}
    page = PAGE.read_text(encoding="utf-8")
    for table in TABLE.finditer(page):
        print("replaced" if table[1] in measured else "not measured", table[1], sep=": ")
    PAGE.write_text(TABLE.sub(lambda old: measured.get(old[1], old[0]), page), encoding="utf-8")
    chart.main()


if __name__ == "__main__":
    main()
