"""The self-test that firmware authors run, and the manual's recipe for them."""

import re
import subprocess
from pathlib import Path

import pytest

import asfmap
from tests.receiver import cortex_m, vectors
from tests.receiver.conftest import LIBRARY, SANITIZERS, STRICT, unavailable
from tests.simulate import GEOD

ALL = (*LIBRARY, "asfm_selftest.c")


@pytest.fixture
def self_test(compile_c, tmp_path):
    asfmap.write_decoder(tmp_path)

    def self_test(*flags, sources=ALL):
        files = [tmp_path / name for name in sources]
        compile_c("-DASFM_SELFTEST_MAIN", *files, *flags, "-o", tmp_path / "selftest")
        return subprocess.run([tmp_path / "selftest"], capture_output=True, text=True)

    return self_test


@pytest.fixture(scope="module")
def objects(compile_c):
    """Each file of the library, compiled as it is."""
    folder = compile_c("-DASFM_SELFTEST_MAIN", "-c", *ALL)
    return {name: (folder / name).with_suffix(".o") for name in ALL}


def test_it_passes_with_the_shipped_vectors_and_with_new_ones(
    self_test, sanitized_library, tmp_path
):
    done = self_test(*SANITIZERS, *sanitized_library.values(), "-lm", sources=ALL[-1:])
    assert (done.returncode, done.stdout, done.stderr) == (0, "asfm self-test passed\n", "")
    (tmp_path / "asfm_vectors.h").write_text(vectors.header(seed=1))
    assert self_test("-O2", "-DASFM_WITH_FIX", "-lm").returncode == 0


def test_it_runs_on_the_core_alone(self_test):
    done = self_test("-DASFM_NO_BUNDLE", "-DASFM_NO_TOA", sources=("asfm.c", "asfm_selftest.c"))
    assert done.returncode == 0


def test_it_links_without_the_fix_as_it_did_in_release_0_2_0(self_test):
    assert self_test("-lm", sources=(*LIBRARY[:3], "asfm_selftest.c")).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m3"])
def test_it_passes_on_an_emulated_cortex_m_and_fails_there_on_a_wrong_fix(tmp_path, cpu):
    if not cortex_m.is_installed():
        unavailable(f"it needs {cortex_m.COMPILER} and {cortex_m.EMULATOR}")
    asfmap.write_decoder(tmp_path)
    arguments = (*STRICT, "-DASFM_SELFTEST_MAIN", "-DASFM_WITH_FIX", *ALL)
    assert cortex_m.run_on(cpu, tmp_path, *arguments).stdout == "asfm self-test passed\n"
    source = tmp_path / "asfm_fix.c"
    source.write_text(source.read_text().replace("-2 * log(", "-2.02 * log("))
    assert "FAILED" in cortex_m.run_on(cpu, tmp_path, *arguments).stdout


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("asfm.c", "high < 128 ? high : high - 256", "high"),
        ("asfm.c", "{64, 76, 91, 108}", "{65, 77, 92, 109}"),
        ("asfm.c", "|| crc != map->crc", "&& crc != map->crc"),
        ("asfm.c", " && patch->index == index", " && index >= 0"),
        ("asfm_bundle.c", "LEAD_M 2000", "LEAD_M 0"),
        ("asfm_bundle.c", "UNSURVEYED_M 30000", "UNSURVEYED_M 0"),
        ("asfm_bundle.c", "return !has_station(map)", "return 1"),
        ("asfm_toa.c", "terms[t > 537]", "terms[0]"),
        ("asfm_toa.c", "*range_m = polar_m * a * (", "*range_m = polar_m * (float)a * ("),
        ("asfm_toa.c", "+= (double)slope.east_ps", "-= (double)slope.east_ps"),
        ("asfm.c", "is_total && flags", "!is_total && flags"),
        ("asfm_fix.c", "toa_us -= held", "toa_us += held"),
        ("asfm_fix.c", "more_us = weather_us(each)", "more_us = 0 * weather_us(each)"),
        ("asfm_fix.c", "+ limit * sqrt(", "+ 0.9 * limit * sqrt("),
        ("asfm_fix.c", "time_s - fmin(navigator->time_s - time_s, STEP_BACK_S)", "NAN"),
        ("asfm_fix.c", "age_s <= at->navigator->max_age_s", "age_s <= 1e9"),
        ("asfm_fix.c", "- 865566", "- 860000"),
        ("asfm_fix.c", "? remainder(late_us, CYCLE_US)", "? late_us"),
    ],
)
def test_it_fails_on_a_wrong_decoder(self_test, objects, tmp_path, name, right, wrong):
    source = (tmp_path / name).read_text()
    assert source.count(right) == 1
    (tmp_path / name).write_text(source.replace(right, wrong))
    done = self_test(*(objects[each] for each in ALL if each != name), "-lm", sources=[name])
    assert done.returncode == 1
    assert re.fullmatch(r"asfm self-test FAILED: line \d+ of \S+, vector \d+\n", done.stdout)


MAIN_OF_0_2_0 = """
#include <stdio.h>
#include "asfm_vectors.h"

int main(void)
{
    static const uint16_t station = 700;
    asfm_correction correction = {700, 0.05};
    asfm_toa toa;
    double residual_us;
    if (!load_maps(vector_bundle, sizeof vector_bundle)) return 1;
    if (load_maps(vector_bundle, sizeof vector_bundle - 1)) return 2; /* a bad update */
    if (!choose_map(LAT, LON, &station, 1)) return 3;
    if (!residual(7430, 13000.0, MEASURED, &correction, LAT, LON, &toa, &residual_us)) return 4;
    printf("%.6f", residual_us);
    return 0;
}
"""


def test_firmware_for_release_0_2_0_outlives_a_bad_update_and_finds_the_clock(compile_c, tmp_path):
    recipe = Path(__file__).with_name("firmware-0.2.0.c").read_text()
    dataset = vectors.decode_bundle(vectors.BUNDLE.read_bytes())[1].dataset
    lon, lat, _ = GEOD.fwd(float(dataset.lon.mean()), float(dataset.lat.mean()), 30, 400)
    delay_us, clock_us = 1.2, -20_000.0  # which wraps the TOA to the end of the GRI
    toa_us = (vectors.expected_toa_us(dataset, 1, lat, lon)[0] + 0.05 + delay_us + clock_us) % 74300
    (tmp_path / "recipe.c").write_text(recipe + MAIN_OF_0_2_0)
    given = (f"-DLAT={lat}", f"-DLON={lon}", f"-DMEASURED={toa_us}")
    compile_c(*given, *ALL[:3], tmp_path / "recipe.c", "-lm", "-o", tmp_path / "recipe")
    assert float(subprocess.check_output([tmp_path / "recipe"])) == pytest.approx(
        clock_us, abs=1e-4
    )


MAIN = """
#include <stdio.h>
#include "asfm_vectors.h"

int main(void)
{
    const struct vector_epoch *at = vector_epochs;
    asfm_signal signals[4];
    asfm_broadcast held[4];
    asfm_transmitter from;
    asfm_fix fix;
    int k;
    if (make_fix(at->time_s, NULL, 0, NULL, 0, &fix)) return 1; /* no maps yet */
    if (!load_maps(vector_bundle_2, sizeof vector_bundle_2, at->time_s)) return 2;
    if (load_maps(vector_bundle_2, sizeof vector_bundle_2 - 1, at->time_s)) return 3; /* damaged */
    if (load_maps(vector_bundle_2, sizeof vector_bundle_2, 3e9)) return 4; /* past its date */
    for (k = 0; asfm_get_transmitter(bundle.maps, k, &from) == ASFM_OK; k++) {
        double delay_us = (double)from.emission_delay_ps / 1e6;
        signals[k] = (asfm_signal){from.gri, delay_us, at->toa_us[k], 0.008 + 0.002 * k};
        held[k] = (asfm_broadcast){1, from.gri, delay_us, 0.1 - 0.07 * k, 0.003, at->time_s};
    }
#ifdef COVERS_A_FAULT /* These four directions check each other too weakly for 50 m. */
    if (make_fix(at->time_s, signals, 4, held, 4, &fix)) return 7;
    if (fix.doubts != ASFM_FAULT_OVER_LIMIT) return 8;
    navigator.alert_limit_m = 100;
#endif
    if (!make_fix(at->time_s, signals, 4, held, 4, &fix)) return 5;
    printf("%.9f %.9f", fix.lat_deg - at->lat_deg, fix.lon_deg - at->lon_deg);
    if (!make_fix(at->time_s, signals, 3, held, 4, &fix)) return 9;
    signals[0].toa_us = signals[1].toa_us = NAN;
    if (make_fix(at->time_s + 1, signals, 4, held, 4, &fix)) return 6;
    return make_fix(NAN, signals, 4, held, 4, &fix);
}
"""


def manuals_recipe():
    manual = (Path(__file__).parents[2] / "docs" / "firmware.md").read_text("utf-8")
    return "\n".join(["#define COVERS_A_FAULT", *re.findall(r"```c\n(.*?)```", manual, re.DOTALL)])


@pytest.mark.parametrize(
    "recipe",
    [manuals_recipe, Path(__file__).with_name("firmware-0.3.0.c").read_text],
    ids=["today", "0.3.0"],
)
def test_the_manuals_recipe_outlives_bad_updates_and_gives_a_fix(
    compile_c, sanitized_library, tmp_path, recipe
):
    (tmp_path / "recipe.c").write_text(f"{recipe()}#include <math.h>{MAIN}")
    sources = *sanitized_library.values(), tmp_path / "recipe.c"
    compile_c(*SANITIZERS, *sources, "-lm", "-o", tmp_path / "recipe")
    off_deg = subprocess.check_output([tmp_path / "recipe"]).split()
    assert list(map(float, off_deg)) == pytest.approx([0, 0], abs=3e-7)
