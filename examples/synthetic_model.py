"""§6.2 of "Fitting Multilevel Factor Models": maximum likelihood against least squares.

A known model of 10,000 features is fitted to 80 samples. The first table stands beside the paper's
Table 2. Then the fits are repeated on new samples, for the histogram of its Figure 8.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hier_sparse as hs

FITS = {
    "Frobenius": {"method": "frobenius"},
    "MLE": {},
    "MLE, 30 plain passes": {"accelerate": False, "max_iter": 30},
    "MLE with shrinkage": {"shrinkage": "auto"},
}
REPEATED = ("Frobenius", "MLE", "MLE with shrinkage")
PAPER = {"Frobenius": (-20851, -24843), "MLE": (-20567, -24471), "true model": (-22031, -22068)}

EXPLANATION = """
The paper drew another model and other samples, so compare the gaps and not the levels. Its fits
are lower on their samples than these, and higher on new ones. An early stop does not explain that:
it is lower on both. The number of samples could. Regressing n features on R = 24 factors gains
about -n/2 log(1 - R/N) on N samples, which is 1,780 at the stated N = 80 and 1,370 at N = 100. The
paper's MLE gains 1,464. With 100 samples the table is much like the paper's:
"""


def scores(truth: hs.MLRCovariance, Y: np.ndarray, name: str, tol: float) -> tuple[float, float]:
    """A fit's mean log-likelihood on its own samples, and the expected one on a new sample."""
    model = hs.MultilevelFactorAnalysis(
        truth.ranks, truth.hierarchy, fit_intercept=False, tol=tol, **FITS[name]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the samples are few, and one fit stops early, on purpose
        model.fit(Y)
    return model.score(Y), hs.Gaussian(0, model.covariance_).expected_loglik(truth)


def table_2(truth: hs.MLRCovariance, Y: np.ndarray, tol: float) -> str:
    rows = {name: scores(truth, Y, name, tol) for name in FITS}
    law = hs.Gaussian(0, truth)
    rows["true model"] = law.logpdf(Y).mean(), law.expected_loglik(truth)
    tables = {}
    for source, figures in (("here", rows), ("paper", PAPER)):
        table = pd.DataFrame(figures, ["samples", "expected"]).T
        tables[source] = table.assign(gap=table.expected["true model"] - table.expected)
    return pd.concat(tables, axis=1).to_string(float_format="{:,.0f}".format, na_rep="")


def draw(gains: pd.DataFrame, folder: Path) -> None:
    figure, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
    bins = np.histogram_bin_edges(gains.to_numpy(), 60)
    for name, gain in gains.items():
        ax.hist(gain, bins, alpha=0.7, label=name)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(xlabel="expected log-likelihood, less that of the Frobenius fit", ylabel="repeats")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "mle-minus-frobenius.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="the paper's 200 repeats, not 20")
    parser.add_argument("--quick", action="store_true", help="2 repeats, and rough fits")
    parser.add_argument("--output", type=Path, help="a folder for the histogram")
    args = parser.parse_args()
    repeats, tol = (2, 1e-4) if args.quick else (200 if args.full else 20, 1e-6)

    truth, rng = hs.workload("paper").covariance, np.random.default_rng(1)
    Y = truth.sample(100, rng)
    print(table_2(truth, Y[:80], tol), EXPLANATION, table_2(truth, Y, tol), "", sep="\n")

    rows = []
    for _ in range(repeats):
        Y = truth.sample(80, rng)
        rows.append({name: scores(truth, Y, name, tol)[1] for name in REPEATED})
    expected = pd.DataFrame(rows)
    gains = expected.drop(columns="Frobenius").sub(expected["Frobenius"], axis=0)
    print(f"Expected log-likelihood less that of the Frobenius fit, in {repeats} draws of 80:")
    for name, gain in gains.items():
        print(f"  {name:<22} {gain.mean():>6,.0f} ± {gain.std():.0f}, {(gain > 0).mean():.1%} > 0")
    print(f"  {'the paper, 200 repeats':<22} {371:>6} ± 136, 99.5% > 0")
    if args.output:
        draw(gains, args.output)


if __name__ == "__main__":
    main()
