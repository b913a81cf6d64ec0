"""The example voyages, replayed through the C library, against `assess`."""

import json

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.assessment.replay import reception_of
from asfmap.jobs.opening import open_any
from asfmap.maps.dataset import basis_of
from asfmap.samples.arithmetic.correction import correction_error_us
from asfmap.samples.epochs import columns, to_seconds
from asfmap.samples.voyages import build_voyages
from asfmap.survey.loading import load_survey
from tests.receiver.conftest import open_bundle
from tests.receiver.navigating import Doubt, apart_m, fix, fixes, held
from tests.receiver.trials import voyage_in_weather


def through_c(c_fix, path, voyage):
    """Give the C library what `assess` has at each epoch: TOAs, their noise and the corrections."""
    opened = open_any(path)
    maps = [each.dataset for each in opened] if isinstance(opened, list) else [opened]
    bases = {each.attrs["name"]: basis_of(each) for each in maps}
    voyages = build_voyages(load_survey(voyage).file, bases)
    table, basis = voyages[0].table, voyages[0].basis
    travel_us, noise_us = columns(table, "travel", basis.ids), reception_of(table, basis).noise_us
    toa_us = travel_us + [each.emission_delay_us for each in basis.transmitters]
    stations = [
        (
            each.basis,
            columns(each.table, "correction", basis.ids),
            [correction_error_us(each.table, id) for id in basis.ids],
        )
        for each in voyages
    ]
    commands = []
    for k, time_s in enumerate(to_seconds(table.time)):
        rows = [row for own, us, sigma in stations for row in held(own, us[k], sigma, time_s)]
        commands.append(fix(basis, toa_us[k], rows, time_s, noise_us[k]))
    return fixes(c_fix(open_bundle(path.read_bytes()), *commands))


def compare(c_fix, path, voyage, folder):
    """Check the two against each other. Returns the epochs of `assess`, and the C library's."""
    asfmap.assess(path, voyage, out=folder)
    wanted, found = pd.read_csv(folder / "assessment.csv"), through_c(c_fix, path, voyage)
    fixed = wanted.protection_m.notna()
    assert fixed.mean() > 0.8 and (found.protection_m < 1e4).equals(fixed)
    assert ((found.doubts & Doubt.MISFIT > 0) == wanted.misfit)[fixed].all()
    fixed &= wanted.misfit == 0
    np.testing.assert_allclose(
        found.fault_protection_m[fixed], wanted.fault_protection_m[fixed], rtol=0.01
    )
    off_m = apart_m(found[fixed], wanted.fix_lat[fixed], wanted.fix_lon[fixed])
    ratio = (found.protection_m / wanted.protection_m)[fixed]
    jumped = (found.doubts & Doubt.JUMPED) > 0
    print(
        f"\n{path.name}: {off_m.max():.4f} m, {np.abs(ratio - 1).max():.3%}, {jumped.sum()} jumps"
    )
    assert off_m.max() < 0.1 and np.abs(ratio - 1).max() < 0.01
    # It refuses the fixes that `assess` calls unavailable, and besides them only wrong ones.
    clear = ~(np.abs(wanted.protection_m - 50) < 0.5) & ~jumped
    assert (found.usable == (wanted.protection_m <= 50))[clear].all()
    assert not (wanted.error_m < wanted.protection_m)[jumped].any()
    return wanted, found


@pytest.mark.slow
@pytest.mark.parametrize("name", ["incheon", "asan"])
@pytest.mark.parametrize("version", [1, 2])
def test_c_gives_the_fixes_of_assess(c_fix, request, surveys, tmp_path, name, version):
    folder, voyage = request.getfixturevalue(f"{name}_folder"), surveys / f"{name}-voyage"
    asfmap.export(folder, path := tmp_path / f"{name}-{version}.asfm", format=version)
    wanted, _ = compare(c_fix, path, voyage, tmp_path)
    if version == 2:
        level_m = asfmap.assess(folder, voyage)["surveyed"]["median_protection_m"]
        ratio = wanted.protection_m[wanted.outcome == "surveyed"].median() / level_m
        print(f"Its median protection level is {ratio:.3f} of that from map.nc")
        assert 1 <= ratio < 1.02


def test_both_refuse_the_same_fixes_while_a_signal_or_a_correction_is_wrong(c_fix, tmp_path):
    dataset, sim = voyage_in_weather(0, 6, dual=2, even=True, interval_s=10)
    minutes = (sim.station.time - sim.outings["voyage"].toa.time[0]).dt.total_seconds() / 60
    sim.outings["voyage"].toa.loc[130:229, "toa_7430C"] += 1.0
    sim.station.loc[minutes > 50, "toa_8390A"] += 4.9
    asfmap.export(dataset, tmp_path / "m.asfm", format=2)
    wanted, _ = compare(c_fix, tmp_path / "m.asfm", sim.write(tmp_path), tmp_path / "out")
    result = json.loads((tmp_path / "out" / "assessment.json").read_text())
    found = result["all"]
    assert np.flatnonzero(wanted.misfit).tolist() == list(range(130, 230))
    assert found["misfits"] == wanted.misfit.sum()
    assert found["misleading"] == found["fault_misleading"] == 0
    assert found["available"] == pytest.approx(1 - wanted.misfit.mean(), abs=0.001)
    assert 0.5 < found["fault_available"] <= found["available"]
    assert [each["code"] for each in result["messages"]] == ["corrections_unused"]
    assert "With one faulty signal" in (tmp_path / "out" / "assessment.html").read_text()
