"""The marks of an unfit map in what goes to a receiver. Every released decoder can see them."""

from dataclasses import replace

import numpy as np
import xarray as xr

from asfmap.maps.dataset import Nodes, nodes_of
from asfmap.maps.sigma import LEAST_MODEL_SIGMA_US, Sigma
from asfmap.verdict import MODEL_MARK, MODEL_VERDICT, UNFIT_MARK, Verdict, has_mark

NO_FIX_SIGMA_US = 1000.0  # 300 km of range; a round number that the format can still hold
_UNFIT = MODEL_VERDICT.status


def needs_marks(dataset: xr.Dataset) -> bool:
    """Whether no ship may steer by a map."""
    attrs = dataset.attrs
    return attrs.get("verdict") == _UNFIT or _is_model(dataset) or has_mark(attrs["name"])


def marked(dataset: xr.Dataset) -> xr.Dataset:
    """The map as a receiver may have it. If it is unfit, only its ASF stays as it is."""
    if not needs_marks(dataset):
        return dataset
    name = str(dataset.attrs["name"])
    if not has_mark(name):
        name = (MODEL_MARK if _is_model(dataset) else UNFIT_MARK) + name
    nodes = marked_nodes(nodes_of(dataset))
    return (
        Sigma.at(nodes)
        .stored_in(dataset.drop_vars("common_sigma", errors="ignore"))
        .assign(surveyed=dataset["surveyed"].copy(data=nodes.surveyed))
        .assign_attrs(name=name, verdict=_UNFIT)
    )


def marked_nodes(nodes: Nodes) -> Nodes:
    """The nodes of an unfit map: none is surveyed, and sigma is too large for a fix."""
    sigma = Sigma(np.where(np.isnan(nodes.asf_us), np.nan, NO_FIX_SIGMA_US))
    return replace(sigma.stored_at(nodes), surveyed=np.zeros_like(nodes.surveyed))


def read_verdict(dataset: xr.Dataset, stored: str | None) -> Verdict | None:
    """The verdict of a decoded file: by its marks, or else the one that it has `stored`."""
    name = dataset.attrs["name"]
    if name.startswith(MODEL_MARK):
        return MODEL_VERDICT
    if has_mark(name):
        return Verdict(
            _UNFIT, ("The map is wrong. Do not navigate by it. Its report says why.",), ()
        )
    if stored:
        return Verdict(stored, () if stored == "fit" else ("The map's report says why.",), ())
    # Releases up to 0.2.0 wrote the model's maps with no mark.
    sigma_us = dataset["sigma"].values[np.isfinite(dataset["asf"].values)]
    if len(sigma_us) and sigma_us.min() >= LEAST_MODEL_SIGMA_US and not dataset["surveyed"].any():
        reason = (
            f"No node is surveyed, and sigma is over {1000 * LEAST_MODEL_SIGMA_US:g} ns "
            "everywhere, as in a map from the ground-wave model alone. Do not navigate by it."
        )
        return replace(MODEL_VERDICT, reasons=(reason,))
    return None


def _is_model(dataset: xr.Dataset) -> bool:
    codes = str(dataset.attrs.get("verdict_codes", "")).split()
    return dataset.attrs.get("method") == "model" or MODEL_VERDICT.codes[0] in codes
