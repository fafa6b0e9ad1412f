"""Other packages' mixed-model fits, each in a process of its own, which is stopped at a cap."""

import shutil
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

PEERS = ("lme4", "mixedlm", "statsmodels")
REPEAT_FOR = 1.5  # seconds; the best fit counts
_ABSENT = 3  # the exit status of a peer that is not installed


@dataclass(frozen=True)
class Timing:
    """A fit's seconds and REML criterion, or the reason why there are none."""

    seconds: float = np.inf
    criterion: float = np.nan
    skipped: str = ""


def describe_r() -> str:
    """R and its BLAS. With the reference BLAS, lme4 is far slower on crossed factors."""
    if not shutil.which("Rscript"):
        return "R is absent."
    command = ["Rscript", "-e", 'cat(R.version.string, "with", extSoftVersion()["BLAS"])']
    return subprocess.run(command, capture_output=True, text=True).stdout


def time_peer(peer: str, table: Path, formula: str, cap: float) -> Timing:
    """Fit `formula` to the CSV file `table`. The process has `cap` seconds in all."""
    if not (shutil.which("Rscript") if peer == "lme4" else find_spec(peer)):
        return Timing(skipped="absent")
    if peer == "statsmodels" and "(1|" not in formula:
        return Timing(skipped="cannot fit")  # only its outermost factor has correlated effects
    if peer == "lme4":
        script = Path(__file__).with_name("mixed_lme4.R")
        command = ["Rscript", str(script), str(table), formula, str(REPEAT_FOR)]
    else:
        command = [sys.executable, __file__, peer, str(table), formula]
    try:
        done = subprocess.run(command, capture_output=True, timeout=cap)
        output, reason = done.stdout, "absent" if done.returncode == _ABSENT else "failed"
    except subprocess.TimeoutExpired as stopped:
        output, reason = stopped.stdout or b"", f"over {cap:g} s"
    fits = [tuple(map(float, line.split())) for line in output.splitlines()]
    return Timing(*min(fits)) if fits else Timing(skipped=reason)


def fit_mixedlm(formula: str, data: pd.DataFrame) -> float:
    import mixedlm

    return mixedlm.lmer(formula, data).deviance


def fit_statsmodels(formula: str, data: pd.DataFrame) -> float:
    """Random intercepts: within the last factor if the others nest in it, or else in one group."""
    from statsmodels.formula.api import mixedlm

    fixed, *factors = (part.strip(" +)") for part in formula.split("(1|"))
    if all(data.groupby(name)[factors[-1]].nunique().max() == 1 for name in factors[:-1]):
        options = {"groups": factors.pop(), "re_formula": "1"}
    else:
        options = {"groups": np.zeros(len(data)), "re_formula": "0", "use_sparse": True}
    components = {name: f"0 + C({name})" for name in factors} or None
    return -2 * mixedlm(fixed, data, vc_formula=components, **options).fit().llf


def main(peer: str, table: str, formula: str) -> None:
    """Print "seconds criterion" for each fit. Loading, reading and one small fit are not timed."""
    warnings.simplefilter("ignore")
    fit = {"mixedlm": fit_mixedlm, "statsmodels": fit_statsmodels}[peer]
    data, total = pd.read_csv(table), 0.0
    fit("y ~ 1 + (1|g)", pd.DataFrame({"y": np.arange(40.0) % 17, "g": np.arange(40) // 5}))
    while total < REPEAT_FOR:
        start = time.perf_counter()
        criterion = fit(formula, data)
        seconds = time.perf_counter() - start
        print(seconds, criterion, flush=True)
        total += seconds


if __name__ == "__main__":
    main(*sys.argv[1:])
