"""Run the code in the README and the manual, and every example, as a reader would.

    python .ci/snippets.py [PAGE_OR_EXAMPLE ...]

A page's ```python blocks run in order, in one namespace and an empty folder; one that starts with
>>> is a doctest. In its ```console blocks, each `$ hier-sparse ...` line runs in that folder too.
A notebook must be as .ci/notebook.py makes it, and runs in a Jupyter kernel.
"""

import doctest
import os
import re
import shlex
import subprocess
import sys
import tempfile
import textwrap
import time
import types
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^( *)```(python|pycon|console)\b[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
TIME_LIMIT = 900


def run_page(page):
    """Run a page's blocks in this process. A traceback gives the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    sys.modules["__main__"] = module = types.ModuleType("__main__")  # so that pickle finds classes
    for block in BLOCK.finditer(text):
        line, code = text.count("\n", 0, block.start(3)), textwrap.dedent(block[3])
        if block[2] == "console":
            for command in re.findall(r"^\$ hier-sparse (.*)", code.replace("\\\n", ""), re.M):
                words = shlex.split(command, comments=True)
                subprocess.run([sys.executable, "-m", "hier_sparse", *words], check=True)
        elif code.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), line)
            test.globs = vars(module)
            if doctest.DocTestRunner().run(test, clear_globs=False).failed:
                sys.exit(1)
        else:
            exec(compile("\n" * line + code, page, "exec"), vars(module))


def passes(path):
    """Run one page or example in a process and a folder of its own, and report on it."""
    if path.suffix == ".ipynb":
        arguments = [ROOT / ".ci" / "notebook.py", "--run", path]
    elif path.suffix == ".md":
        arguments = [Path(__file__).resolve(), "--page", path]
    else:
        draws = "--output" in path.read_text(encoding="utf-8")
        arguments = [path, "--quick", *(["--output", "pictures"] if draws else [])]
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        result = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "Agg"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=TIME_LIMIT,
        )
    verdict = "FAILED" if result.returncode else "ok"
    print(f"{verdict:6} {time.perf_counter() - start:5.1f} s  {os.path.relpath(path)}", flush=True)
    if result.returncode:
        print(result.stdout[-4000:])
    return not result.returncode


def main(arguments):
    if arguments[:1] == ["--page"]:
        return run_page(Path(arguments[1]))
    paths = [Path(argument).resolve() for argument in arguments] or [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/**/*.md")),
        *sorted(ROOT.glob("docs/*.ipynb")),
        *sorted(ROOT.glob("examples/[!_]*.py")),
    ]
    failures = [passes(path) for path in paths].count(False)
    return f"{failures} of {len(paths)} pages and examples failed" if failures else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
