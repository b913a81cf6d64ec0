"""A survey's samples before the joint model, for tests of the rules that flag and repair them."""

from types import SimpleNamespace

from asfmap.findings import collect_findings
from asfmap.samples.arithmetic.correction import apply_correction
from asfmap.samples.arithmetic.cycles import align_cycles
from asfmap.samples.arithmetic.disturbances import flag_disturbances
from asfmap.samples.inventory import Inventory
from asfmap.samples.losses import check_losses, count_flags, count_slips
from asfmap.samples.reading import read_logs
from asfmap.samples.repair import flag_bad_stretches, report_bad_stretches, split_at_steps
from asfmap.samples.sample_set import measurements_of
from asfmap.survey.loading import load_survey
from asfmap.verdict import Verdict


def screened(source):
    """What `make_samples` has found by the time that it fits the errors. This makes no fit."""
    inventory = Inventory()
    with collect_findings() as findings:
        survey = load_survey(source)
        epochs, basis, station, inherited = read_logs(survey, inventory)
        weather = station and station.weather()
        inventory.problems.raise_first()
        epochs = flag_bad_stretches(align_cycles(apply_correction(epochs, weather), basis))
        known = inherited.disturbances(basis.ids)
        epochs, disturbances = flag_disturbances(epochs, survey.disturbances, known)
        epochs = split_at_steps(epochs, levelled=survey.file.corrections.level_tracks)
        check_losses(epochs, str(survey.file.source))
        report_bad_stretches(epochs)
    flags, flags_by_track = count_flags(epochs)
    return SimpleNamespace(
        table=measurements_of(epochs),
        basis=basis,
        disturbances=disturbances,
        findings=findings,
        verdict=Verdict.of(findings).status,
        flags=flags,
        flags_by_track=flags_by_track,
        repaired_slips=count_slips(epochs),
        repeated_epochs=inventory.repeated_epochs,
        station=weather and weather.counts,
    )
