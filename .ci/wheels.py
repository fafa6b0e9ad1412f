"""Check that pip finds a wheel of every required dependency, for each platform in the manual.

    python .ci/wheels.py

`pip --platform` evaluates markers for the machine that it runs on, so ours are evaluated here.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

# (sys_platform, platform_machine): the tags of the wheels that it takes
PLATFORMS = {
    ("win32", "AMD64"): ["win_amd64"],
    ("linux", "x86_64"): ["manylinux_2_28_x86_64", "manylinux2014_x86_64"],
    ("linux", "aarch64"): ["manylinux_2_28_aarch64", "manylinux2014_aarch64"],
    ("darwin", "arm64"): ["macosx_14_0_arm64"],
    ("darwin", "x86_64"): ["macosx_14_0_x86_64"],
}


def has_wheels(system, machine):
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
    there = {"sys_platform": system, "platform_machine": machine}
    wanted = [
        f"{one.name}{one.specifier}"
        for one in map(Requirement, project["project"]["dependencies"])
        if not one.marker or one.marker.evaluate(there)
    ]
    tags = [f"--platform={tag}" for tag in PLATFORMS[system, machine]]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "-qq", "--only-binary=:all:"]
        found = subprocess.run([*command, "-d", folder, *tags, *wanted]).returncode == 0
    print(f"{'ok' if found else 'FAILED':6} {system} {machine}", flush=True)
    return found


if __name__ == "__main__":
    sys.exit([has_wheels(*platform) for platform in PLATFORMS].count(False))
