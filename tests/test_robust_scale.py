import numpy as np
import pytest
from scipy import stats

from asfmap.robust_scale import robust_sigma

NORMAL = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)


@pytest.mark.parametrize("percentile", [50, 75, 80])
def test_it_is_the_sigma_of_a_normal_distribution_whatever_its_tails(percentile):
    deviations = 3 * np.where(np.abs(NORMAL) > 1.5, 1000 * NORMAL, NORMAL)
    assert robust_sigma(deviations, percentile) == pytest.approx(3, rel=0.002)


def test_each_column_can_have_its_own():
    found = robust_sigma(np.outer(NORMAL, [1, -5]), usual=lambda sizes: np.median(sizes, axis=0))
    assert found == pytest.approx([1, 5], rel=0.001)
