"""The Pythons at hand: on the PATH, and those that pyenv and uv keep."""

import os
import re
import subprocess
import sys
from pathlib import Path

# It fails for a Python that could not make an environment and build scikit-sparse in it.
PROBE = """
import ensurepip, os, sys, sysconfig
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
assert os.path.exists(os.path.join(sysconfig.get_paths()["include"], "Python.h"))
print(*sys.version_info[:3])
"""


def folders():
    home = Path.home()
    yield from map(Path, os.get_exec_path())
    yield from Path(os.environ.get("PYENV_ROOT") or home / ".pyenv").glob("versions/*/bin")
    uv = os.environ.get("UV_PYTHON_INSTALL_DIR") or home / ".local/share/uv/python"
    yield from Path(uv).glob("*/bin")


def newest_first():
    """This Python, after the working ones of later releases. A shim of pyenv's may not work."""
    found = {}
    for path in (path for folder in folders() for path in folder.glob("python3.*")):
        name = re.fullmatch(r"python3\.(\d+)", path.name)
        if name and int(name[1]) > sys.version_info.minor and os.access(path, os.X_OK):
            probe = subprocess.run([path, "-c", PROBE], capture_output=True, text=True)
            if probe.returncode == 0:
                found[tuple(map(int, probe.stdout.split()))] = str(path)
    return [*(found[version] for version in sorted(found, reverse=True)), sys.executable]
