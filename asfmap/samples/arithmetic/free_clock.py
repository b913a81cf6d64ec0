"""Taking an unknown clock out of a log, so that each signal can be screened by itself."""

import numpy as np
import pandas as pd

from asfmap.samples.arithmetic.measure import Receiver
from asfmap.samples.arithmetic.screening import CYCLE_US

_AROUND = 21  # epochs over which the differences hardly change; spikes fill under half of them
_CLIPPED = 2.0  # of the usual spread within an epoch: about three sigmas of one signal


def without_clock(asf_us: np.ndarray, receiver: Receiver, *, is_series: bool) -> np.ndarray:
    """Values that are near zero, with the same differences at each epoch. NaN is not heard.

    The clock is taken as the median of what the signals show of it. So a spike or a slip stays in
    its own signal, if three are heard.
    """
    asf_us = receiver.differences_us(asf_us)
    if not is_series:
        return asf_us
    slips_us = CYCLE_US * np.round(asf_us / CYCLE_US)
    smooth_us = asf_us - slips_us
    slips_us -= CYCLE_US * np.round(_row_medians(slips_us) / CYCLE_US)
    # A level that is known from whole epochs does not move when one signal is lost.
    heard = np.isfinite(smooth_us)
    is_whole = heard[:, heard.mean(axis=0) >= heard.mean(axis=0).max() / 2].all(axis=1)
    table = pd.DataFrame(smooth_us)
    centred_us = table.sub(table.loc[:, heard[is_whole].all(axis=0)].mean(axis=1), axis=0)
    level_us = centred_us[is_whole].reindex(table.index).rolling(_AROUND, 1, center=True).median()
    whole_us = level_us.interpolate(limit_direction="both").fillna(table.median()).to_numpy()
    smooth_us = smooth_us - _row_medians(smooth_us - whole_us)
    # The median is one signal's own value, which leaves that no noise. A clipped mean is fairer.
    off_us = pd.DataFrame(smooth_us - whole_us)
    limit_us = _CLIPPED * (off_us.max(axis=1) - off_us.min(axis=1)).median()
    return smooth_us + slips_us - off_us.clip(-limit_us, limit_us).mean(axis=1).to_numpy()[:, None]


def _row_medians(values: np.ndarray) -> np.ndarray:
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    middle = np.hstack([(count - 1) // 2, count // 2]).clip(0, values.shape[1] - 1)
    return np.take_along_axis(np.sort(values), middle, axis=1).mean(axis=1, keepdims=True)
