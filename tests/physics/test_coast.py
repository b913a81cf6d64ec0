import numpy as np
import pytest
import shapely

from asfmap.physics.coast import Box, LandMask
from asfmap.survey import coastline
from asfmap.survey.coastline import Coastline


@pytest.fixture(autouse=True, params=["current", "older"])
def age(request, monkeypatch):
    monkeypatch.setattr(coastline, "IS_CURRENT", request.param == "current")
    return request.param


@pytest.mark.parametrize(("lat", "lon"), [(37.39, 126.63), (37.46, 126.44)])
def test_only_the_current_coastline_has_songdo_and_incheon_airport(age, lat, lon):
    box = Box.around([lat], [lon], 20_000)
    for lakes_are_water in (False, True):
        mask = LandMask(Coastline().land(box, lakes_are_water=lakes_are_water), box)
        assert mask(np.array([lat]), np.array([lon])) == (age == "current")


@pytest.mark.parametrize(
    ("lat", "lon", "ground", "ashore"),
    [
        (37.57, 126.98, True, True),  # Seoul
        (37.35, 126.5, False, False),  # off Incheon
        (39.0, -98.0, True, True),  # Kansas: no shore is in the window
        (30.0, -40.0, False, False),  # mid-Atlantic
        (-16.82, 180.02, True, True),  # Taveuni, across 180°
        (67.0, -178.0, True, True),  # Chukotka
        (47.6, -87.5, True, False),  # Lake Superior is fresh
        (42.0, 50.5, False, False),  # the Caspian is salt
        (-80.0, 30.0, True, True),  # Antarctica
    ],
)
def test_known_places(lat, lon, ground, ashore):
    box = Box.around([lat], [lon], 20_000)
    for lakes_are_water, expected in ((False, ground), (True, ashore)):
        mask = LandMask(Coastline().land(box, lakes_are_water=lakes_are_water), box)
        assert mask(np.array([lat]), np.array([lon])) == expected


@pytest.mark.parametrize(
    "box", [Box(126, 37, 127, 38), Box(179, -17.5, 181, -16), Box(-77, 36, -75, 39)]
)
def test_the_mask_agrees_with_shapely_on_a_wider_window(box):
    random = np.random.default_rng(0)
    lon, lat = random.uniform(box[:2], box[2:], (4000, 2)).T
    wider = shapely.multipolygons(Coastline().land(Box(*np.add(box, [-1, -1, 1, 1]))))
    expected = shapely.contains_xy(wider, lon, lat)
    assert 0.1 < expected.mean() < 0.9
    assert np.mean(LandMask(Coastline().land(box), box)(lat, lon) == expected) > 0.997
