"""One harbour through three years. Each issue gives no misleading fix, or is not fit."""

import numpy as np
import pandas as pd
import pytest

import asfmap
from tests.fairways import TOAS
from tests.years import Harbour, at_day, quay, shift, station_log, voyage


class Authority:
    """Keeps the logs and survey.toml, and tests each issue on a voyage of the next day."""

    def __init__(self, seed, folder):
        self.harbour, self.folder = Harbour(seed, bridge_scale=0), folder
        self.sim, self.route, self.issues = self.harbour.sim, self.harbour.routes()[0], 0
        nominal_us = self.sim.truth(*self.sim.place(*self.sim.station_m))[0]
        self.sim.station_keys |= {
            "nominal_asf_us": dict(zip("ABC", nominal_us.tolist(), strict=True)),
            "earlier": [],
        }
        self.delay_us, listen = np.zeros(3), self.sim.listen

        def through_its_receiver(time):
            log = listen(time)
            log[TOAS] += self.delay_us
            return log

        self.sim.listen = through_its_receiver

    def log(self, day, days=1):
        logs = pd.concat([self.sim.station, station_log(self.harbour, at_day(day), days)])
        self.sim.station = logs.drop_duplicates("time").sort_values("time", ignore_index=True)

    def issue(self, day):
        """The codes against the verdict. A map that is fit must also serve, and mislead nobody."""
        self.issues += 1
        folder = self.sim.write(self.folder / f"issue{self.issues}")
        self.map = asfmap.make_map(folder, drift="linear")
        sailed = voyage(self.harbour, self.route + 100, day + 1, folder / "voyage")
        score = asfmap.assess(self.map, sailed)["all"]
        print(day, self.map.verdict, self.map.verdict_codes, score["misleading"], score["p95_m"])
        if self.map.verdict == "fit":
            assert score["misleading"] == 0 and score["available"] > 0.9 and score["p95_m"] < 20
        return set(self.map.verdict_codes.split())


@pytest.mark.slow
def test_a_harbour_through_three_years(tmp_path):
    office = Authority(30, tmp_path)
    harbour, sim, keys = office.harbour, office.sim, office.sim.station_keys
    assert office.issue(5) == set()

    office.log(199)  # a new receiver, whose filters delay each signal differently
    office.delay_us += [0.30, 0.21, 0.38]
    office.log(200)
    assert office.issue(201) == {"station_step"}
    assert f"replaced = {at_day(200):%Y-%m-%d}T00:00:00Z" in office.map.verdict_reasons
    keys["receiver_delay_us"] = {"A": 0.30, "B": 0.21, "C": 0.38}
    keys["earlier"].append({"replaced": f"{at_day(200):%Y-%m-%d}", "receiver_delay_us": 0})
    assert office.issue(201) == set()

    office.log(449)  # the station moves by 700 m, and a new outing follows
    lat, lon = map(float, sim.place(*sim.station_m))
    sim.station_m = (4500, -6500)
    office.log(450)
    harbour.sail("after the move", office.route + 50, 470)
    assert "station_step" in office.issue(471) and "time_scale" not in office.map.verdict_reasons
    keys["earlier"].append({"replaced": f"{at_day(450):%Y-%m-%d}", "lat": lat, "lon": lon})
    assert office.issue(471) == set()

    before, higher = office.map, harbour.at_sea(shift(0.08))  # one signal changes
    harbour.change = higher
    outing = harbour.sail("third spring", office.route - 50, 735)
    assert "possible_change" in office.issue(736)
    outing.keys["supersedes"] = True
    assert office.issue(736) == set()
    changes = asfmap.diff(before, office.map)["transmitters"]
    assert changes["A"]["surveyed"]["mean_ns"] - changes["B"]["surveyed"][
        "mean_ns"
    ] == pytest.approx(80, abs=20)

    built = quay(office.route[10] + 100, sizes_us=(0.2, -0.1, 0.05))  # a new quay
    harbour.change = lambda *at: higher(*at) + built(*at)
    outing = harbour.sail("by the quay", office.route + 120, 1080)
    assert "possible_change" in office.issue(1081)
    outing.keys["supersedes"] = True
    assert office.issue(1081) == set()
