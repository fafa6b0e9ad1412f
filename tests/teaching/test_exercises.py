import numpy as np
import pytest

from hier_sparse.teaching.exercises import check_answer


@pytest.mark.parametrize(
    ("answer", "truth", "words"),
    [
        (1001, np.int64(1000), "too large"),
        (0.33, 1 / 3, "too small"),
        (3.34, 10 / 3, "too large"),
        (3.32, 10 / 3, "too small"),
        (3.33, 10 / 3, "Right"),
        (3.3333, 10 / 3, "Right"),
        (9.96e-7, 9.99e-7, "too small"),
        (0.996, 1.0, "too small"),
        (10, 9.996, "Right"),
        (1.12, 1.125, "Right"),
        (1.13, 1.125, "Right"),
        (0, 1e-9, "too small"),
        (1e300, np.inf, "too small"),
        ([0.5, 3.34], [0.5, 10 / 3], "in item 2"),
        (-0.333, np.float64(-1 / 3), "Right"),
        (float("nan"), 1.0, "Not yet"),
        ("3", 3, "is a number"),
        ([3, 1], {1, 3}, "Right"),
        ([3, 1], np.array([1, 3]), "in item 1"),
        ((1, 3), np.array([1, 3]), "Right"),
        ([1], [1, 3], "has 2 items"),
        (1, {1}, "is a list"),
        ("amd", "rcm", "Try again"),
        (..., 0, "No answer"),
    ],
)
def test_verdicts(answer, truth, words):
    verdict = check_answer(answer, truth)
    assert words in repr(verdict) and bool(verdict) == (words == "Right")


def test_a_score_stands_for_the_answer():
    assert check_answer([1, -1], 0, score=sum) and not check_answer(..., 0, score=sum)
    assert "scores 2" in check_answer([1, 1], 0, score=sum).message
