"""The C library where `int` and `size_t` have 16 bits, as on an AVR."""

import re
import subprocess

import numpy as np

import asfmap
from asfmap.grid.nodes import Grid
from asfmap.receiver.encode import encode_map
from tests.fields import needs
from tests.receiver.conftest import STRICT
from tests.receiver.maps import map_of

PROCESSOR = "atmega1284p"
MAIN = """
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <stdio.h>
#include "asfm.h"

static const uint8_t data[] = {DATA};
static const int64_t places[][2] = {PLACES};

int main(void)
{
    char text[32], *each;
    asfm_map map;
    unsigned k;
    UCSR0B = 1 << TXEN0;
    asfm_open(&map, data, sizeof data);
    for (k = 0; k < sizeof places / sizeof places[0]; k++) {
        asfm_value value = {0, 0, 0};
        int status = asfm_lookup(&map, 0, places[k][0], places[k][1], &value);
        sprintf(text, "<%d %ld>\\n", status, value.asf_ps);
        for (each = text; *each; each++) {
            loop_until_bit_is_set(UCSR0A, UDRE0);
            UDR0 = *each;
        }
    }
    cli(); /* asleep with no interrupts, the emulator ends */
    sleep_mode();
}
"""


def compile_for_avr(folder, *arguments):
    command = [needs("avr-gcc"), f"-mmcu={PROCESSOR}", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_no_conversion_loses_bits(tmp_path):
    asfmap.write_decoder(tmp_path)
    # The AVR's doubles are too short to run the last files, but it can check their whole numbers.
    (tmp_path / "rest.h").write_text("double remainder(double, double);\n")
    doubles = "-U__DBL_MANT_DIG__", "-D__DBL_MANT_DIG__=53", "-include", "rest.h"
    sources = sorted(tmp_path.glob("*.c"))
    compile_for_avr(tmp_path, *STRICT, *doubles, "-DASFM_WITH_FIX", "-fsyntax-only", *sources)


def test_halfway_to_an_absent_node_is_off_the_map(tmp_path):
    """The low 16 bits of a fraction of one half are zero."""
    asfmap.write_decoder(tmp_path)
    data = encode_map(map_of(Grid(37, 126, 0.01, 0.01, 2, 3), [[1, 2, np.nan], [3, 4, np.nan]]))
    nodes = np.array([(0.5, 0.5), (0, 1.5), (0.5, 1.25), (0.25, 1)])
    places = np.rint(1e9 * ([37, 126] + 0.01 * nodes)).astype(np.int64)
    source = MAIN.replace("DATA", ",".join(map(str, data)))
    source = source.replace("PLACES", ",".join(f"{{{lat}, {lon}}}" for lat, lon in places))
    (tmp_path / "main.c").write_text(source)
    compile_for_avr(tmp_path, "-std=c99", "asfm.c", "main.c", "-o", "main.elf")
    command = [needs("simavr"), "-m", PROCESSOR, "-f", "16000000", tmp_path / "main.elf"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    found = re.findall(r"<(\d) (\d+)>", done.stdout + done.stderr)
    assert found == [("0", "2500000"), ("1", "0"), ("1", "0"), ("0", "2500000")]
