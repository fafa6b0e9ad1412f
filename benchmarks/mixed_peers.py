"""Other packages' mixed-model fits, each in a process of its own, which is stopped at a cap."""

import re
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import poisson

PEERS = ("lme4", "glmmTMB", "glmm", "mixedlm", "statsmodels")
IN_R = PEERS[:2]
REPEAT_FOR = 1.0  # seconds; the best fit counts
_ABSENT = 3  # the exit status of a peer that is not installed


@dataclass(frozen=True)
class Timing:
    """A fit's seconds and criterion, or the reason why there are none."""

    seconds: float = np.inf
    criterion: float = np.nan
    skipped: str = ""


def describe_r() -> str:
    """R and its BLAS. With the reference BLAS, lme4 is far slower on crossed factors."""
    if not shutil.which("Rscript"):
        return "R is absent."
    command = ["Rscript", "-e", 'cat(R.version.string, "with", extSoftVersion()["BLAS"])']
    return subprocess.run(command, capture_output=True, text=True).stdout


def time_peer(
    peer: str, table: Path, formula: str, family: str, cap: float, is_right: Callable[[float], bool]
) -> Timing:
    """Fit `formula` to the CSV file `table`. The process has `cap` seconds in all.

    There is no time unless the criterion of every fit `is_right`.
    """
    if not (shutil.which("Rscript") if peer in IN_R else find_spec(peer)):
        return Timing(skipped="absent")
    if peer == "statsmodels" and ("(1|" not in formula or family != "gaussian"):
        return Timing(
            skipped="cannot fit"
        )  # it has correlated effects for one factor, and no Laplace
    if peer in IN_R:
        script = Path(__file__).with_name("mixed_lme4.R")
        command = ["Rscript", str(script), peer, str(table), formula, family, str(REPEAT_FOR)]
    else:
        command = [sys.executable, __file__, peer, str(table), formula, family]
    try:
        done = subprocess.run(command, capture_output=True, timeout=cap)
        output, reason = done.stdout, "absent" if done.returncode == _ABSENT else "failed"
    except subprocess.TimeoutExpired as stopped:
        output, reason = stopped.stdout or b"", f"over {cap:g} s"
    fits = [tuple(map(float, line.replace(b"NA", b"nan").split())) for line in output.splitlines()]
    if not all(is_right(criterion) for _, criterion in fits):
        return Timing(skipped="FAILED")
    return Timing(*min(fits)) if fits else Timing(skipped=reason)


def prepared(data: pd.DataFrame, formula: str) -> pd.DataFrame:
    """The columns that `formula` uses, with labels as categoricals and a yes or no as 1 or 0."""
    words, groups = re.findall(r"\w+", formula), re.findall(r"\|(\w+)", formula)
    data = data[[name for name in data if name in words]].copy()
    if data[words[0]].dtype.kind not in "iuf":
        data[words[0]] = (data[words[0]] == "Y").astype(float)
    labels = [name for name in data if name in groups or data[name].dtype.kind not in "iuf"]
    return data.assign(
        **{x: data[x].map(str, na_action="ignore").astype("category") for x in labels}
    )


def fit_glmm(formula: str, data: pd.DataFrame, family: str) -> float:
    """Without the tests that it would compute with the fit."""
    import glmm

    return -2 * glmm.fit(data, formula, family, satterthwaite=False, anova_test="Wald").loglik


def fit_mixedlm(formula: str, data: pd.DataFrame, family: str) -> float:
    import mixedlm

    if family == "gaussian":
        return mixedlm.lmer(formula, data).deviance
    return mixedlm.glmer(formula, data, getattr(mixedlm.families, family.title())()).deviance


def fit_statsmodels(formula: str, data: pd.DataFrame, family: str) -> float:
    """Random intercepts: within the last factor if the others nest in it, or else in one group."""
    from statsmodels.formula.api import mixedlm

    fixed, *factors = (part.strip(" +)") for part in formula.split("(1|"))
    if all(
        data.groupby(name, observed=True)[factors[-1]].nunique().max() == 1 for name in factors[:-1]
    ):
        options = {"groups": factors.pop(), "re_formula": "1"}
    else:
        options = {"groups": np.zeros(len(data)), "re_formula": "0", "use_sparse": True}
    components = {name: f"0 + C({name})" for name in factors} or None
    return -2 * mixedlm(fixed, data, vc_formula=components, **options).fit().llf


def main(peer: str, table: str, formula: str, family: str) -> None:
    """Print "seconds criterion" for each fit. Loading, reading and one small fit are not timed."""
    warnings.simplefilter("ignore")
    fit = {"glmm": fit_glmm, "mixedlm": fit_mixedlm, "statsmodels": fit_statsmodels}[peer]
    data, total = prepared(pd.read_csv(table), formula), 0.0
    small = pd.DataFrame({"y": 1.0 * (np.arange(40) % 17 > 6), "g": np.arange(40) // 5})
    fit("y ~ 1 + (1|g)", prepared(small, "y ~ (1|g)"), family)
    saturated = 0.0
    if (peer, family) == ("mixedlm", "poisson"):  # its deviance is relative to a perfect fit's
        y = data[formula.split()[0]]
        saturated = -2 * poisson.logpmf(y, y).sum()
    while total < REPEAT_FOR:
        start = time.perf_counter()
        criterion = fit(formula, data, family)
        seconds = time.perf_counter() - start
        print(seconds, criterion + saturated, flush=True)
        total += seconds


if __name__ == "__main__":
    main(*sys.argv[1:])
