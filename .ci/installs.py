"""Install the last commit as strangers would, in new environments outside the checkout.

python3 .ci/installs.py packages [SOURCE ...]    wheel, sdist, git; with and without CHOLMOD
python3 .ci/installs.py lowest [PYTEST_ARG ...]  the tests, on the oldest dependencies allowed
python3 .ci/installs.py newest [PYTEST_ARG ...]  the tests, on the newest Python and dependencies
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from environment import ROOT, ensure_suitesparse, make_environment, pip_install, say, succeeds
from pythons import newest_first

DEPRECATIONS = ("DeprecationWarning", "PendingDeprecationWarning", "FutureWarning")

SHIPPED = """
from importlib.resources import files
import sys, hier_sparse
from hier_sparse.sparse import cholmod
assert "site-packages" in hier_sparse.__file__
for name in sys.argv[2:]:
    assert (files("hier_sparse") / name).is_file(), f"{name} was not installed"
assert cholmod.available() == (sys.argv[1] == "[cholmod]")
"""


def run(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def install(folder, *requirements):
    python = make_environment(folder)
    if not pip_install(python, *requirements):
        sys.exit(f"could not install {requirements}")
    return python


def write_sample(folder):
    """Twelve features in two groups, with a factor for all and one for each group."""
    draw = random.Random(0).gauss
    names = [f"{group}{number}" for group in "ab" for number in range(6)]
    rows = []
    for _ in range(200):
        common, own = draw(), {"a": draw(), "b": draw()}
        rows.append(",".join(f"{common + own[name[0]] + draw():.3f}" for name in names))
    (folder / "data.csv").write_text("\n".join([",".join(names), *rows]))
    (folder / "groups.csv").write_text("\n".join(["name,group", *(f"{x},{x[0]}" for x in names)]))


def try_package(url, extra, files):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = install(folder / "venv", f"hier_sparse{extra} @ {url}")
        command = Path(python).with_name("hier-sparse")
        run(python, "-c", SHIPPED, extra, *files, cwd=folder)
        demo = json.loads(run(command, "demo", "--json", cwd=folder))
        write_sample(folder)
        arguments = "fit data.csv --groups groups.csv --ranks 1,1 -o model.npz --json"
        fit = json.loads(run(command, *arguments.split(), cwd=folder))
        run(command, "compare", "model.npz", cwd=folder)
    if demo["cholmod"] != bool(extra) or fit["n_features"] != 12:
        sys.exit(f"unexpected results from {url}{extra}: {demo}, {fit}")
    say(f"ok: {url.rpartition('/')[2]} {extra}")


def packages(clone, *sources):
    python = install(clone.parent / "builder", "build")
    run(python, "-m", "build", cwd=clone)
    urls = {
        "wheel": next(clone.glob("dist/*.whl")).as_uri(),
        "sdist": next(clone.glob("dist/*.tar.gz")).as_uri(),
        "git": f"git+file://localhost{clone}",  # older pips refuse a URL without a host
    }
    files = run("git", "ls-files", cwd=clone / "hier_sparse").splitlines()
    for source in sources or urls:
        for extra in ("", "[cholmod]"):
            try_package(urls[source], extra, files)


def lowest(clone, *pytest_arguments):
    project = tomllib.loads((clone / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + [
        line for name in ("plot", "parquet", "dask", "test") for line in extras[name]
    ]
    pins = [line.replace(">=", "==") for line in wanted if ">=" in line]
    python = install(clone.parent / "venv", "-e", f"{clone}[test,cholmod]", *pins)
    run_tests(python, clone, pytest_arguments, CI="true")


def newest(clone, *pytest_arguments):
    """A new Python waits some months for numba and SciPy; until then the one before it serves."""
    *later, this = newest_first()
    base = next((python for python in later if has_wheels(python)), this)
    folder = clone.parent / "venv"
    if not succeeds(base, clone / ".ci" / "environment.py", folder, "test"):
        sys.exit(f"could not set up {base}")
    python = make_environment(folder)
    say(
        ", ".join(
            [
                run(python, "-V").strip(),
                *run(python, "-m", "pip", "freeze", "--exclude-editable").split(),
            ]
        )
    )
    run_tests(python, clone, [*(f"-Werror::{x}" for x in DEPRECATIONS), *pytest_arguments])


def has_wheels(base):
    with tempfile.TemporaryDirectory() as folder:
        run(base, "-m", "venv", folder)
        options = "--dry-run", "--no-deps", "--only-binary=:all:"
        found = pip_install(make_environment(folder), *options, "numba", "scipy")
    if not found:
        say(f"passing over {base}, for which pip finds no numba or SciPy")
    return found


def run_tests(python, clone, arguments, **settings):
    command = [python, "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile", *arguments]
    sys.exit(subprocess.run(command, cwd=clone, env=os.environ | settings).returncode)


def main(task, *arguments):
    if task != "newest" and ensure_suitesparse() is None:
        sys.exit("These checks need SuiteSparse.")
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "hier_sparse")
        run("git", "clone", "-q", ROOT, clone)
        {"packages": packages, "lowest": lowest, "newest": newest}[task](clone, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
