"""Set up a virtual environment with hier_sparse in it and, where that is possible, CHOLMOD.

    python3 .ci/environment.py FOLDER [EXTRA]

SuiteSparse comes from the system's package manager if it is missing, the user may install it, and
SUITESPARSE=no is not set. Without CHOLMOD the set-up still succeeds, except in CI.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# package manager: (its install command, SuiteSparse, what compiles a Python extension)
MANAGERS = {
    "apt-get": ("apt-get install -y -qq", "libsuitesparse-dev", "build-essential python3-dev"),
    "dnf": ("dnf install -y", "suitesparse-devel", "gcc gcc-c++ python3-devel"),
    "zypper": ("zypper --non-interactive install", "suitesparse-devel", "gcc python3-devel"),
    "pacman": ("pacman -S --needed --noconfirm", "suitesparse", "gcc"),
    "apk": ("apk add", "suitesparse-dev", "build-base python3-dev"),
    "brew": ("brew install", "suite-sparse", ""),
}

# A build can compile and still fail, for example with the headers of another SuiteSparse.
PROOF = """
import numpy as np
from scipy import sparse
from hier_sparse.sparse import cholmod
A = sparse.csc_array([[2.0, 0.0], [1.0, -1.0]])
assert np.allclose(cholmod.Cholmod(A, "amd")(A.data).solve(np.array([3.0, 0.0])), 1)
"""


def say(message):
    print(f"set-up: {message}", flush=True)


def succeeds(*command, quiet=False):
    output = subprocess.DEVNULL if quiet else None
    return subprocess.run(command, stdout=output, stderr=output, check=False).returncode == 0


def pip_install(python, *arguments):
    return succeeds(python, "-m", "pip", "--disable-pip-version-check", "install", "-q", *arguments)


def package_manager():
    return next((name for name in MANAGERS if shutil.which(name)), None)


def install_system_packages(packages):
    """Say what is about to be installed, and install it if the user may."""
    manager = package_manager()
    command = [*MANAGERS[manager][0].split(), *packages.split()]
    sudo = [] if manager == "brew" or os.geteuid() == 0 else ["sudo"]
    typed = shlex.join([*sudo, *command])
    allowed = not sudo or (
        shutil.which("sudo") and (sys.stdin.isatty() or succeeds("sudo", "-n", "true", quiet=True))
    )
    if os.environ.get("SUITESPARSE") == "no" or not allowed:
        say(f"not installing {packages}. To have it, run `{typed}`, then `make setup`.")
        return False
    say(f"about to run `{typed}`. SUITESPARSE=no would leave the system alone.")
    if manager == "apt-get":
        succeeds(*sudo, "apt-get", "update", "-qq")
    return succeeds(*sudo, *command)


def make_environment(folder):
    """The Python of a virtual environment in `folder`, which is made unless it works already."""
    python = str(Path(folder).resolve() / "bin" / "python")
    if os.path.exists(python) and succeeds(python, "-m", "pip", "--version", quiet=True):
        return python
    say(f"making a virtual environment in {folder}")
    has_pip = succeeds(sys.executable, "-c", "import ensurepip", quiet=True)
    if not has_pip and package_manager() == "apt-get":
        install_system_packages("python{}.{}-venv".format(*sys.version_info))
    if not succeeds(sys.executable, "-m", "venv", str(folder)):
        sys.exit("set-up: Python could not make a virtual environment; see above.")
    return python


def suitesparse_version():
    """The version of the SuiteSparse whose headers are installed, or None."""
    prefixes = [os.environ.get("CONDA_PREFIX"), "/usr", "/opt/homebrew", "/usr/local"]
    folders = [os.environ.get("SUITESPARSE_INCLUDE_DIR")]
    folders += [
        f"{p}/include/{below}" for p in filter(None, prefixes) for below in ("suitesparse", "")
    ]
    for folder in map(Path, filter(None, folders)):
        config = folder / "SuiteSparse_config.h"
        if config.exists() and (folder / "cholmod.h").exists():
            numbers = re.findall(
                r"define SUITESPARSE_(?:MAIN|SUB)_VERSION\s+(\d+)", config.read_text()
            )
            return tuple(map(int, numbers))
    return None


def can_compile():
    header = Path(sysconfig.get_paths()["include"], "Python.h")
    return header.exists() and any(map(shutil.which, ("cc", "gcc", "clang")))


def ensure_suitesparse():
    """SuiteSparse's version, after installing it and a compiler where they are missing."""
    if manager := package_manager():
        _, library, compiler = MANAGERS[manager]
        packages = f"{'' if suitesparse_version() else library} {'' if can_compile() else compiler}"
        if packages.strip():
            install_system_packages(packages.strip())
    return suitesparse_version()


def fitting_releases(version):
    """The releases of scikit-sparse that build on this SuiteSparse, the best first."""
    old = ["scikit-sparse==0.4.16"]
    return ["scikit-sparse>=0.5.1", *old] if version >= (7, 4) else old


def install_cholmod(python):
    """Whether CHOLMOD works in the environment, once all has been tried."""
    if succeeds(python, "-c", PROOF, quiet=True):
        return True
    version = ensure_suitesparse()
    if version is None or not can_compile():
        return False
    for release in fitting_releases(version):
        say(f"building {release} for SuiteSparse {version[0]}.{version[1]}")
        for cache in ([], ["--no-cache-dir"]):  # pip may have kept a build for another SuiteSparse
            succeeds(python, "-m", "pip", "uninstall", "-y", "scikit-sparse", quiet=True)
            if not pip_install(python, *cache, release):
                break
            if succeeds(python, "-c", PROOF, quiet=not cache):
                return True
    succeeds(python, "-m", "pip", "uninstall", "-y", "scikit-sparse", quiet=True)
    return False


def main(folder, extra=None):
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before pip can refuse)
        sys.exit("set-up: hier_sparse needs Python 3.11 or newer. Try: make PYTHON=python3.12 demo")
    python = make_environment(folder)
    say("installing hier_sparse and what it needs; the first time takes a minute or two")
    if not pip_install(python, "-e", f"{ROOT}[{extra}]" if extra else str(ROOT)):
        sys.exit("set-up: pip could not install hier_sparse; see above.")
    if install_cholmod(python):
        say("ready, with CHOLMOD")
    elif os.environ.get("CI") and extra:
        sys.exit("set-up: CHOLMOD does not work, and in CI its tests must run.")
    else:
        say("ready, without CHOLMOD. The built-in methods work; `make setup` tries it again.")


if __name__ == "__main__":
    main(*sys.argv[1:])
