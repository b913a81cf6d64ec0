import numpy as np
import pytest

from asfmap import InputError
from asfmap.samples.pipeline import build_samples
from asfmap.survey.loading import load_survey
from tests.samples.screened import screened
from tests.simulate import Simulation, lawnmower, write_table


@pytest.fixture
def sim():
    """A noise-free harbour, sailed once: five lines in 57 minutes, across midnight."""
    sim = Simulation()
    sim.sail("day", lawnmower(3000, 2000, 500))
    return sim


@pytest.fixture
def day(sim):
    return sim.outings["day"]


@pytest.fixture
def build(tmp_path):
    """The samples of a simulation, or of a table."""

    def build(source):
        if isinstance(source, Simulation):
            return build_samples(load_survey(source.write(tmp_path)))
        return build_samples(load_survey(write_table(source, tmp_path / "table.csv")))

    return build


@pytest.fixture
def screen(tmp_path):
    """The same, from the stages before the joint model, which takes most of the time."""
    return lambda source: screened(
        source.write(tmp_path)
        if isinstance(source, Simulation)
        else write_table(source, tmp_path / "table.csv")
    )


@pytest.fixture
def refusal(screen):
    """The message with which a survey is refused. Give `build` if only the fit shows the fault."""

    def refusal(source, stages=screen):
        with pytest.raises(InputError) as error:
            stages(source)
        return str(error.value)

    return refusal


@pytest.fixture
def errors_ns():
    """The kept samples' errors against a simulation's truth, for all transmitters."""

    def errors_ns(sim, samples):
        table = samples.table
        errors = table[[f"asf_{id}" for id in sim.ids]].to_numpy() - sim.truth(table.lat, table.lon)
        return 1000 * errors[np.array(table[[f"flag_{id}" for id in sim.ids]] == "")]

    return errors_ns
