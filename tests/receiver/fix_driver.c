/* Drives what came with format 2, as driver.c drives the rest. A line answers each command:
 *
 *   bundle SIZE HEX        opens a file in the spare bank, and takes it; the status, and the count
 *   update TIME            the faults of that file, against the one before it
 *   record MAP             a status and the record
 *   own MAP INDEX LAT LON, nearest MAP INDEX LAT LON   a status and the value
 *   limits ALERT RISK AGE SPEED
 *   cover SETTING          sets fault_cover
 *   place TIME LAT LON RADIUS
 *   flip BIT               flips a bit of the open file
 *   fix TIME N (GRI DELAY TOA NOISE)... M (STATION GRI DELAY CORRECTION SIGMA TIME)...
 *   station MAP INDEX TIME N (TIME TOA)...   the count and the correction
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "asfm_fix.h"

static asfm_map maps[2][5];
static asfm_bundle bundle, earlier;
static asfm_patch patches[8];
static asfm_cache cache;
static asfm_navigator navigator;
static unsigned char *blocks[2];
static int bank;

static double number(void)
{
    double value;
    if (scanf("%lf", &value) != 1) exit(3);
    return value;
}

static void print_bytes(const void *bytes, size_t count)
{
    size_t i;
    printf(" x");
    for (i = 0; i < count; i++) printf("%02x", ((const unsigned char *)bytes)[i]);
}

static void open_bundle(void)
{
    size_t size = (size_t)number(), i;
    bank = !bank;
    free(blocks[bank]);
    blocks[bank] = malloc(size);
    for (i = 0; i < size; i++) {
        if (scanf("%2hhx", &blocks[bank][i]) != 1) exit(3);
    }
    earlier = bundle;
    printf("%d", (int)asfm_bundle_open(&bundle, maps[bank], 5, blocks[bank], size));
    printf(" %d", bundle.count);
    asfm_cache_init(&cache, patches, 8);
    asfm_navigator_init(&navigator, &bundle, &cache);
}

static void record(void)
{
    asfm_record found;
    printf("%d", (int)asfm_get_record(&bundle.maps[(int)number()], &found));
    printf(" %d %d %d %d %d %d %d", found.version, (int)found.verdict, found.position_only,
           found.has_common, found.last_year, found.last_month, found.last_day);
    print_bytes(found.made_by.text, found.made_by.length);
    print_bytes(found.sources_sha256, found.sources_sha256 ? 32 : 0);
}

static void lookup(int is_nearest)
{
    const asfm_map *map = &bundle.maps[(int)number()];
    int index = (int)number();
    int64_t lat = (int64_t)number(), lon = (int64_t)number();
    asfm_value value = {0, 0, 0};
    printf("%d", (int)(is_nearest ? asfm_lookup_nearest(map, index, lat, lon, &value)
                                  : asfm_lookup_own(map, &cache, index, lat, lon, &value, NULL)));
    printf(" %" PRId32 " %" PRId32 " %d", value.asf_ps, value.sigma_ps, value.surveyed);
}

static void limits(void)
{
    navigator.alert_limit_m = number();
    navigator.integrity_risk = number();
    navigator.max_age_s = number();
    navigator.max_speed_m_per_s = number();
}

static void place(void)
{
    double time_s = number(), lat = number(), lon = number();
    asfm_navigator_place(&navigator, time_s, lat, lon, number());
}

static void flip(void)
{
    size_t bit = (size_t)number();
    blocks[bank][bit / 8] ^= (unsigned char)(1 << bit % 8);
    asfm_cache_init(&cache, patches, 8);
}

/* The arrays have their exact sizes, for the sanitizers to watch. */
static void fix(void)
{
    double time_s = number();
    size_t heard = (size_t)number(), held, k;
    asfm_signal *signals = malloc(heard * sizeof *signals);
    asfm_broadcast *corrections;
    asfm_fix found;
    for (k = 0; k < heard; k++) {
        signals[k].gri = (uint16_t)number();
        signals[k].emission_delay_us = number();
        signals[k].toa_us = number();
        signals[k].noise_us = number();
    }
    held = (size_t)number();
    corrections = malloc(held * sizeof *corrections);
    for (k = 0; k < held; k++) {
        corrections[k].station_id = (uint16_t)number();
        corrections[k].gri = (uint16_t)number();
        corrections[k].emission_delay_us = number();
        corrections[k].correction_us = number();
        corrections[k].sigma_us = number();
        corrections[k].time_s = number();
    }
    printf("%d", (int)asfm_navigate(&navigator, time_s, signals, heard, corrections, held, &found));
    printf(" %d %u %d %.10f %.10f %.6f %.4f %d %d %d %d %d", found.usable, found.doubts, found.map,
           found.lat_deg, found.lon_deg, found.clock_us, found.protection_m, found.signals,
           found.surveyed, found.corrected, found.position_only, (int)found.verdict);
    printf(" %.4f %d", found.fault_protection_m, found.directions);
    free(signals);
    free(corrections);
}

static void station(void)
{
    const asfm_map *map = &bundle.maps[(int)number()];
    int index = (int)number();
    double time_s = number();
    size_t count = (size_t)number(), k;
    asfm_measurement *history = malloc(count * sizeof *history);
    double *scratch = malloc(count * sizeof *scratch);
    asfm_broadcast found = {0, 0, 0, 0, 0, 0};
    for (k = 0; k < count; k++) {
        history[k].time_s = number();
        history[k].toa_us = number();
    }
    printf("%zu", asfm_station_correction(map, index, time_s, history, count, scratch, &found));
    printf(" %d %d %.6f %.9f %.9f %.3f", found.station_id, found.gri, found.emission_delay_us,
           found.correction_us, found.sigma_us, found.time_s);
    free(history);
    free(scratch);
}

int main(void)
{
    char command[16];
    while (scanf("%15s", command) == 1) {
        if (!strcmp(command, "bundle")) open_bundle();
        else if (!strcmp(command, "update")) printf("%u", asfm_check_update(&earlier, &bundle, number()));
        else if (!strcmp(command, "record")) record();
        else if (!strcmp(command, "own")) lookup(0);
        else if (!strcmp(command, "nearest")) lookup(1);
        else if (!strcmp(command, "limits")) limits();
        else if (!strcmp(command, "cover")) navigator.fault_cover = (asfm_fault_cover)(int)number();
        else if (!strcmp(command, "place")) place();
        else if (!strcmp(command, "flip")) flip();
        else if (!strcmp(command, "fix")) fix();
        else if (!strcmp(command, "station")) station();
        else return 3;
        printf("\n");
    }
    return 0;
}
