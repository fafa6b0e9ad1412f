"""A hook of mkdocs: the lessons' own code writes the pages of steps, as the manual is built."""

import re
import tempfile
from contextlib import chdir
from pathlib import Path

from mkdocs.structure.files import File

LESSONS = Path(__file__).resolve().parent.parent / "docs" / "course"
CODE = re.compile(r"^```python\n(.*?)^```$", re.M | re.S)
PICTURE = re.compile(r"^hs\.plot\.(?!game|steps).*", re.M)  # left out, since they need matplotlib


def write_pages(folder):
    """Run each lesson as far as its last page."""
    for lesson in sorted(LESSONS.glob("*.md")):
        blocks = CODE.findall(lesson.read_text(encoding="utf-8"))
        while blocks and '.html"' not in blocks[-1]:
            blocks.pop()
        with chdir(folder):
            exec(compile(PICTURE.sub("", "".join(blocks)), f"the code of {lesson}", "exec"), {})
    return sorted(Path(folder).glob("*.html"))


def on_files(files, config):
    with tempfile.TemporaryDirectory() as folder:
        for page in write_pages(folder):
            files.append(File.generated(config, f"images/{page.name}", content=page.read_bytes()))
    return files
