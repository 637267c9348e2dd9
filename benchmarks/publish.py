"""Carries the tables of a benchmark's output into the manual, and redraws the chart.

    python benchmarks/all.py | tee run.md
    python benchmarks/publish.py run.md

A table replaces the one with the same header. The figures in the text are left to the reader.
"""

import fileinput
import re

import chart

TABLE = re.compile(r"^(\|.*\|)\n\|[-|]+\|\n(?:\|.*\|\n)+", re.MULTILINE)


def main() -> None:
    with fileinput.input(encoding="utf-8") as lines:
        measured = {table[1]: table[0] for table in TABLE.finditer("".join(lines))}
    for path in sorted(chart.DOCS.glob("*.md")):
        page = path.read_text(encoding="utf-8")
        for header in (table[1] for table in TABLE.finditer(page)):
            if header in measured or path.stem == "performance":
                print(path.name, "replaced" if header in measured else "not measured", header)
        path.write_text(TABLE.sub(lambda old: measured.get(old[1], old[0]), page), encoding="utf-8")
    chart.main()


if __name__ == "__main__":
    main()
