"""A survey's samples."""

from dataclasses import replace

import pandas as pd

from asfmap.findings import record_findings
from asfmap.jobs.running import running
from asfmap.samples.pipeline import BasisCheck, build_samples
from asfmap.samples.sample_set import SampleSet
from asfmap.survey.loading import SurveySource, load_survey


def make_samples(survey: SurveySource) -> SampleSet:
    """Turn a survey's logs into samples that carry their errors, for one map or many.

    Parameters
    ----------
    survey
        A survey's folder or its ``survey.toml``; or a samples table, as a file or a DataFrame.

    Returns
    -------
    SampleSet
        The table, the basis, what levelling left unknown, the disturbances and the findings.
        `make_map` gives the same map from it as from the survey.

    Raises
    ------
    InputError
        If a file or key is wrong, or no sample can be kept.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> samples = asfmap.make_samples(folder)
    >>> samples
    <SampleSet: 5,180 epochs of 9930M, 9930W, 9930V; fit>
    >>> asfmap.make_map(samples, method="bilinear").attrs["verdict"]
    'fit'
    """
    with running():
        return samples_of(survey)


def read_samples(survey: SurveySource) -> pd.DataFrame:
    """Turn a survey's logs into screened, corrected samples of the spatial ASF.

    Parameters
    ----------
    survey
        A survey's folder or its ``survey.toml``; or a samples table, as a file or a DataFrame.

    Returns
    -------
    pandas.DataFrame
        A row per epoch: ``time`` (UTC), ``track``, ``lat`` and ``lon`` of the eLoran antenna,
        then ``asf_<id>`` in µs and ``flag_<id>`` for each transmitter. The flag is empty for a
        kept sample, and names the reason otherwise. ``clock_sigma``, ``bias_sigma_<id>``,
        ``samples_verdict`` and ``samples_record`` carry the errors and the verdict to a map.

    Raises
    ------
    InputError
        If a file or key is wrong, or no sample can be kept.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> samples = asfmap.read_samples(folder)
    >>> len(samples), int((samples["flag_9930M"] == "spike").sum())
    (5180, 2)
    """
    return make_samples(survey).table


def samples_of(source: SurveySource | SampleSet, check: BasisCheck | None = None) -> SampleSet:
    """The samples for the present run, which gets their findings."""
    if not isinstance(source, SampleSet):
        return build_samples(load_survey(source), check=check)
    survey = replace(source.survey, surroundings=source.survey.surroundings.for_new_run())
    if source.is_edited():
        return build_samples(survey.with_table(source.table), check=check)
    record_findings(source.findings)
    return replace(source, survey=survey)
