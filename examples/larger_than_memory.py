"""Fit a file that is larger than the memory which the process may allocate (Linux).

The file is float32 and mapped, so each pass streams it in blocks and sums in float64. The limit is
RLIMIT_DATA, which counts every allocation but not the pages of a file that is mapped read-only.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import hier_sparse as hs


def allocated() -> int:
    """The bytes that count against RLIMIT_DATA."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status["VmData"].split()[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a file of 0.2 GB, not of 2.4 GB")
    n, N = (50_000, 1_000) if parser.parse_args().quick else (300_000, 2_000)

    rng = np.random.default_rng(0)
    hierarchy = hs.Hierarchy.from_labels(rng.integers(12, size=n))
    truth = hs.MLRCovariance(hierarchy, (3, 2), rng.standard_normal((n, 5)), rng.uniform(1, 3, n))
    model = hs.MultilevelFactorAnalysis((3, 2), hierarchy, tol=1e-6)
    hs.MultilevelFactorAnalysis(2).fit(rng.standard_normal((500, 5_000)))  # load the libraries

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "Y.npy"
        Y = np.lib.format.open_memmap(path, "w+", np.float32, (N, n))
        for start in range(0, N, 50):
            Y[start : start + 50] = truth.sample(50, rng)
        del Y
        Y = np.load(path, mmap_mode="r")

        before, (_, hard) = allocated(), resource.getrlimit(resource.RLIMIT_DATA)
        limit = before + max(Y.nbytes // 8, 150_000_000)
        resource.setrlimit(resource.RLIMIT_DATA, (limit, hard))
        print(
            f"The file has {Y.nbytes / 1e9:.2f} GB. The process may allocate {limit / 1e9:.2f} GB,"
        )
        print(f"of which Python and its libraries hold {before / 1e9:.2f} GB.")
        try:
            np.array(Y)
        except MemoryError:
            print("Reading the file into memory fails, as it should.")

        start = time.perf_counter()
        model.fit(Y)
        print(f"Fitted in {model.n_iter_} passes and {time.perf_counter() - start:.0f} s.")
    error = np.abs(model.covariance_.noise / truth.noise - 1).mean()
    expected = (4 / np.pi / N) ** 0.5
    print(f"The noise is off by {error:.1%} on average; sampling alone gives {expected:.1%}.")


if __name__ == "__main__":
    main()
