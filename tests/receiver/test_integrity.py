"""The protection levels hold, and are the same in the C library and in `assess`."""

import numpy as np
import pandas as pd
import pytest

from tests.fields import sweep
from tests.receiver.trials import CHECKED, SERVICES, Trial, misleading


def through_both(c_fix, trials, risk):
    """The fixes of the C library and of `assess`, which must agree."""
    found = pd.concat([each.through_c(c_fix, risk) for each in trials], ignore_index=True)
    assessed = pd.concat([each.through_assess(risk) for each in trials], ignore_index=True)
    for name in ("usable", "covered"):
        assert (found[name] == assessed[name]).mean() > 0.997  # some levels are at the limit
    both = found.usable & assessed.usable
    np.testing.assert_allclose(found.error_m[both], assessed.error_m[both], atol=0.05)
    np.testing.assert_allclose(found.level_m[both], assessed.level_m[both], rtol=0.005)
    both = found.covered & assessed.covered
    np.testing.assert_allclose(found.fault_level_m[both], assessed.fault_level_m[both], rtol=0.005)
    return found, assessed


@pytest.mark.parametrize("risk", sweep([1e-2, 1e-3]))
def test_with_no_fault_the_level_holds_and_is_not_wasteful(c_fix, risk):
    trials = [Trial.draw(0, *each, even=each[0] < 6, epochs=500) for each in SERVICES]
    for table in through_both(c_fix, trials, risk):
        assert table.usable.mean() > 0.7 and misleading(table)[0] <= risk
        assert (table.error_m > 0.8 * table.level_m)[table.usable].mean() > risk
        assert (table.usable | (table.level_m > 50)).mean() >= 1 - risk  # few false alarms


@pytest.mark.slow
def test_with_one_wrong_correction_only_the_fault_level_holds_for_any_geometry(c_fix):
    trials = [
        Trial.draw(seed, *each, epochs=300, faults_us=(0.1, 10))
        for each in CHECKED
        for seed in range(3)
    ]
    for table in through_both(c_fix, trials, 1e-2):
        plain, covered = misleading(table)
        assert table.covered.sum() > 100 and covered <= 1e-2 < plain


def test_no_fault_of_a_microsecond_misleads_where_the_directions_are_spread_evenly(c_fix):
    trials = [Trial.draw(0, *each, even=True, epochs=300, faults_us=(1, 10)) for each in CHECKED]
    for table in through_both(c_fix, trials, 3e-5):
        assert table.usable.sum() > 300 and misleading(table)[0] == 0
