"""Make the course's notebook from its pages in the manual, or run that notebook.

    python .ci/notebook.py                  write docs/elimination-trees.ipynb
    python .ci/notebook.py --run NOTEBOOK   check that it is current, and execute it

It is the overview, and then each lesson that the overview lists, up to its answers. Pictures are
left out, since the cells draw them.
"""

import json
import os
import re
import sys
from pathlib import Path

COURSE = Path(__file__).resolve().parent.parent / "docs" / "elimination-trees.ipynb"
LEFT_OUT = re.compile(r"<!-- not in the notebook -->.*?<!-- end -->|^\[?!\[[^\n]*", re.M | re.S)
LESSON = re.compile(r"\]\((course/[\w-]+\.md)\)")
CODE = re.compile(r"^```python\n(.*?)^```$", re.M | re.S)
PICTURE = re.compile(r"^(hs\.plot\.(?!game|steps).*\))\Z", re.M)


def notebook_text(page):
    """The notebook of an overview and its lessons, without outputs."""
    overview = page.read_text(encoding="utf-8")
    lessons = [(page.parent / x).read_text(encoding="utf-8") for x in LESSON.findall(overview)]
    introduction, heading, reading = overview.partition("## Reading\n")
    parts = (
        introduction,
        *(x.partition("\n## Answers\n")[0] for x in lessons),
        heading[1:] + reading,
    )
    text = LEFT_OUT.sub("", "\n".join(parts))
    cells = []
    for place, part in enumerate(CODE.split(text)):
        if place % 2:  # a semicolon keeps Jupyter from printing the axes
            source = PICTURE.sub(r"\1;", part.strip())
            cells.append(cell("code", source, execution_count=None, outputs=[]))
        else:
            sections = re.split(r"^(?=##? )", re.sub(r"\n{3,}", "\n\n", part), flags=re.M)
            cells += [cell("markdown", section.strip()) for section in sections if section.strip()]
    notebook = {
        "cells": [{"id": f"cell-{number}", **one} for number, one in enumerate(cells)],
        "metadata": {
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}
        },
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def cell(kind, source, **more):
    return {"cell_type": kind, "metadata": {}, "source": source.splitlines(keepends=True), **more}


def run(path):
    """Execute a notebook. Each cell that draws must show a picture or a page."""
    import nbclient
    import nbformat

    if path.read_text(encoding="utf-8") != notebook_text(path.with_suffix(".md")):
        return f"{path.name} differs from its pages. Run: python .ci/notebook.py"
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    os.environ.pop("MPLBACKEND", None)  # so that the kernel draws inline
    nbclient.NotebookClient(notebook, timeout=600).execute()
    for one in notebook.cells:
        shown = {kind for output in one.get("outputs", []) for kind in output.get("data", {})}
        draws = one.cell_type == "code" and "hs.plot." in one.source
        if draws and not shown & {"image/png", "text/html"}:
            return f"This cell shows nothing:\n{one.source}"
    return None


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        sys.exit(run(Path(sys.argv[2])))
    COURSE.write_text(notebook_text(COURSE.with_suffix(".md")), encoding="utf-8")
