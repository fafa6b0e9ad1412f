import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import hier_sparse as hs

H = hs.Hierarchy.from_labels({f"x{i}": "abc"[i % 3] for i in range(9)})
Y = pd.DataFrame(
    hs.MLRCovariance(H, (1, 1), [[1, 2]] * 9, 1.0).sample(80, 0), None, H.feature_names
)
HOLED = Y.mask(np.random.default_rng(0).random(Y.shape) < 0.2)


@pytest.mark.parametrize(("given", "data"), [(Y.iloc[:, ::-1], Y), (Y.cov(), Y), (HOLED, HOLED)])
def test_it_shows_the_correlations_by_group(given, data):
    ax = hs.plot.correlations(given, H, Figure().subplots())
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert [len({int(name[1]) % 3 for name in names[i : i + 3]}) for i in (0, 3, 6)] == [1, 1, 1]
    np.testing.assert_allclose(ax.images[0].get_array(), data[names].corr())
    assert sorted(text.get_text() for text in ax.texts) == ["a", "b", "c"]


def test_a_wide_table_is_thinned_and_a_common_factor_removed():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(50, 3000)) + 3 * rng.normal(size=(50, 1))
    ax = hs.plot.correlations(
        data, hs.Hierarchy.balanced(3000, [3, 30]), Figure().subplots(), remove=1
    )
    shown = ax.images[0].get_array()
    assert shown.shape == (600, 600) and abs(shown.mean()) < 0.01
