/* asfm_selftest.c: checks the decoder on the target. See asfm_selftest.h.
 *
 * SPDX-License-Identifier: MIT
 */
#include "asfm_selftest.h"

/* A build that has no asfm_fix.c must still link. With GCC and Clang we can find out if it has. */
#if defined(ASFM_WITH_FIX)
#include "asfm_fix.h"
#define HAS_FIX 1
#elif !defined(ASFM_NO_BUNDLE) && !defined(ASFM_NO_TOA) && defined(__GNUC__) && defined(__ELF__)
#include "asfm_fix.h"
#pragma weak asfm_navigator_init
#pragma weak asfm_navigate
#pragma weak asfm_check_update
#pragma weak asfm_station_correction
#define HAS_FIX (asfm_navigate != NULL)
#endif

#include "asfm.h"
#include "asfm_vectors.h"
#ifndef ASFM_NO_BUNDLE
#include "asfm_bundle.h"
#endif
#ifndef ASFM_NO_TOA
#include "asfm_toa.h"
#endif

#define COUNT(table) ((int)(sizeof(table) / sizeof(table)[0]))
#define MAPS COUNT(vector_maps)
#define CHECK(condition)                   \
    do {                                   \
        if (!(condition)) return __LINE__; \
    } while (0)

static int within(int64_t found, int64_t wanted, int64_t tolerance)
{
    return found >= wanted - tolerance && found <= wanted + tolerance;
}

static int check_opening(asfm_map *maps, int *row)
{
    for (*row = 0; *row < MAPS; ++*row) {
        const struct vector_map *wanted = &vector_maps[*row];
        asfm_map *map = &maps[*row];
        size_t size = (size_t)wanted->size;
        CHECK(asfm_open(map, vector_bundle + wanted->start, size - 1) == ASFM_DAMAGED);
        CHECK(asfm_open(map, vector_bundle + wanted->start, size) == ASFM_OK);
        CHECK(asfm_verify(map) == ASFM_OK);
        CHECK(map->map_id == wanted->map_id && map->reference_id == wanted->station_id);
    }
    return 0;
}

/* Flip a bit in each byte of a copy of the smallest map, after and before it is opened. */
static int check_damage(int *row)
{
    uint8_t copy[VECTOR_LAST_MAP_BYTES];
    asfm_map map, other;
    for (*row = 0; *row < COUNT(copy); ++*row) {
        copy[*row] = vector_bundle[vector_maps[MAPS - 1].start + (uint32_t)*row];
    }
    CHECK(asfm_open(&map, copy, sizeof copy) == ASFM_OK);
    for (*row = 0; *row < COUNT(copy); ++*row) {
        copy[*row] = (uint8_t)(copy[*row] ^ 1 << *row % 8);
        CHECK(asfm_verify(&map) == ASFM_DAMAGED);
        CHECK(asfm_open(&other, copy, sizeof copy) == ASFM_DAMAGED);
        copy[*row] = (uint8_t)(copy[*row] ^ 1 << *row % 8);
    }
    return 0;
}

static int check_transmitters(const asfm_map *maps, int *row)
{
    for (*row = 0; *row < COUNT(vector_transmitters); ++*row) {
        const struct vector_transmitter *wanted = &vector_transmitters[*row];
        const asfm_map *map = &maps[wanted->map];
        int64_t delay_ps = wanted->emission_delay_ps;
        asfm_transmitter found;
        CHECK(asfm_find_transmitter(map, wanted->id) == wanted->index);
        CHECK(asfm_find_signal(map, wanted->gri, delay_ps - 1000, 1000) == wanted->index);
        CHECK(asfm_find_signal(map, wanted->gri, delay_ps + 1001, 1000) == -1);
        CHECK(asfm_get_transmitter(map, wanted->index, &found) == ASFM_OK);
        CHECK(found.lat_ndeg == wanted->lat_ndeg && found.lon_ndeg == wanted->lon_ndeg);
        CHECK(found.nominal_asf_ps == wanted->nominal_asf_ps);
    }
    return 0;
}

static int check_lookups(const asfm_map *maps, asfm_cache *cache, int *row)
{
    for (*row = 0; *row < COUNT(vector_lookups); ++*row) {
        const struct vector_lookup *wanted = &vector_lookups[*row];
        asfm_value found;
        asfm_status status = asfm_lookup_cached(&maps[wanted->map], cache, wanted->index,
                                                wanted->lat_ndeg, wanted->lon_ndeg, &found, NULL);
        CHECK(wanted->on_map ? status == ASFM_OK : status == ASFM_OFF_MAP);
        if (!wanted->on_map) continue;
        CHECK(within(found.asf_ps, wanted->asf_ps, 2));
        CHECK(within(found.sigma_ps, wanted->sigma_ps, 2));
        CHECK(found.surveyed == wanted->surveyed);
    }
    return 0;
}

static int check_version_2(asfm_map *map, asfm_cache *cache, int *row)
{
    for (*row = 0; *row < COUNT(vector_records); ++*row) {
        const struct vector_record *wanted = &vector_records[*row];
        asfm_record found;
        asfm_value total, own;
        CHECK(asfm_open(map, vector_bundle_2 + wanted->start, (size_t)wanted->size) == ASFM_OK);
        CHECK(asfm_verify(map) == ASFM_OK && asfm_get_record(map, &found) == ASFM_OK);
        CHECK(found.version == 2 && (int)found.verdict == wanted->verdict);
        CHECK(found.last_year == wanted->last_year);
        CHECK(asfm_lookup_cached(map, cache, 0, wanted->lat_ndeg, wanted->lon_ndeg, &total, NULL)
              == ASFM_OK);
        CHECK(asfm_lookup_own(map, cache, 0, wanted->lat_ndeg, wanted->lon_ndeg, &own, NULL)
              == ASFM_OK);
        CHECK(within(total.sigma_ps, wanted->sigma_ps, 2 + wanted->sigma_ps / 1000000));
        CHECK(within(own.sigma_ps, wanted->own_sigma_ps, 2 + wanted->sigma_ps / 1000000));
    }
    return 0;
}

#ifndef ASFM_NO_BUNDLE
static int check_choices(asfm_map *maps, asfm_cache *cache, int *row)
{
    asfm_bundle bundle;
    size_t size = sizeof vector_bundle;
    *row = 0;
    CHECK(asfm_bundle_open(&bundle, maps, MAPS, vector_bundle, size - 1) == ASFM_DAMAGED);
    CHECK(asfm_bundle_open(&bundle, maps, MAPS, vector_bundle, size) == ASFM_OK);
    CHECK(bundle.count == MAPS && asfm_bundle_verify(&bundle) == ASFM_OK);
    for (; *row < COUNT(vector_choices); ++*row) {
        const struct vector_choice *wanted = &vector_choices[*row];
        int choice = wanted->in_use;
        asfm_status status = asfm_bundle_choose(&bundle, cache, wanted->lat_ndeg, wanted->lon_ndeg,
                                                wanted->station_ids, wanted->stations, &choice);
        CHECK(choice == wanted->choice);
        CHECK(choice < 0 ? status == ASFM_OFF_MAP : status == ASFM_OK);
    }
    return 0;
}
#endif

#ifndef ASFM_NO_TOA
static int close_to(double found, double wanted, double tolerance)
{
    return found >= wanted - tolerance && found <= wanted + tolerance;
}

static int check_toas(const asfm_map *maps, asfm_cache *cache, int *row)
{
    for (*row = 0; *row < COUNT(vector_toas); ++*row) {
        const struct vector_toa *wanted = &vector_toas[*row];
        const asfm_map *map = &maps[wanted->map];
        double lat = wanted->lat_deg, lon = wanted->lon_deg;
        asfm_correction own, other;
        asfm_toa found;
        own.station_id = map->reference_id;
        other.station_id = (uint16_t)(map->reference_id + 1);
        own.correction_us = other.correction_us = wanted->correction_us;
        CHECK(asfm_expected_toa(map, cache, wanted->index, lat, lon, &other, &found)
              == ASFM_BAD_ARGUMENT);
        CHECK(asfm_expected_toa(map, cache, wanted->index, lat, lon, &own, &found) == ASFM_OK);
        CHECK(close_to(found.toa_us, wanted->toa_us, 1e-5));
        CHECK(close_to(found.north_us_per_m, wanted->north_us_per_m, 1e-8));
        CHECK(close_to(found.east_us_per_m, wanted->east_us_per_m, 1e-8));
    }
    return 0;
}
#endif

#ifdef HAS_FIX
static int check_fixes(asfm_map *maps, asfm_cache *cache, int *row)
{
    asfm_bundle bundle;
    asfm_navigator navigator;
    *row = 0;
    CHECK(asfm_bundle_open(&bundle, maps, MAPS, vector_bundle_2, sizeof vector_bundle_2) == ASFM_OK);
    CHECK(asfm_check_update(&bundle, &bundle, vector_epochs[0].time_s) == ASFM_UNFIT_MAP);
    asfm_navigator_init(&navigator, &bundle, cache);
    for (; *row < COUNT(vector_epochs); ++*row) {
        const struct vector_epoch *wanted = &vector_epochs[*row];
        asfm_signal signals[COUNT(wanted->toa_us)];
        asfm_broadcast held[COUNT(wanted->toa_us)];
        asfm_transmitter from;
        asfm_fix found;
        int k;
        for (k = 0; k < wanted->signals; k++) {
            CHECK(asfm_get_transmitter(maps, k, &from) == ASFM_OK);
            signals[k].gri = held[k].gri = from.gri;
            signals[k].emission_delay_us = (double)from.emission_delay_ps / 1e6;
            signals[k].toa_us = wanted->toa_us[k];
            signals[k].noise_us = 0.008 + 0.002 * k;
            held[k].station_id = maps->reference_id;
            held[k].emission_delay_us = signals[k].emission_delay_us;
            held[k].correction_us = 0.1 - 0.07 * k;
            held[k].sigma_us = 0.003;
            held[k].time_s = wanted->time_s - wanted->age_s;
        }
        CHECK(asfm_navigate(&navigator, wanted->time_s, signals, wanted->signals, held,
                            wanted->signals, &found) == ASFM_OK);
        CHECK(found.doubts == wanted->doubts && found.usable == !wanted->doubts);
        if (wanted->doubts) continue;
        CHECK(close_to(found.lat_deg, wanted->lat_deg, 3e-7)); /* 3 cm */
        CHECK(close_to(found.lon_deg, wanted->lon_deg, 3e-7));
        CHECK(close_to(found.clock_us, wanted->clock_us, 1e-4));
        CHECK(close_to(found.protection_m, wanted->protection_m, 0.002 * wanted->protection_m));
        CHECK(close_to(found.fault_protection_m, wanted->fault_m, 0.002 * wanted->fault_m));
    }
    return 0;
}

/* The signal is 50 ns late, give or take 2 ns. One value has slipped a cycle, and one is a spike. */
static int check_station(const asfm_map *map, int *row)
{
    static const double late_us[] = {0.049, 0.051, 10.05, 0.048, 0.9, 0.052};
    asfm_measurement history[COUNT(late_us)];
    double scratch[COUNT(late_us)];
    asfm_broadcast found;
    for (*row = 0; *row < COUNT(late_us); ++*row) {
        history[*row].time_s = 100 * *row;
        history[*row].toa_us = VECTOR_STATION_TOA_US + late_us[*row];
    }
    CHECK(asfm_station_correction(map, 0, 590, history, COUNT(history), scratch, &found) == 5);
    CHECK(close_to(found.correction_us, 0.05, 1e-5) && found.time_s > 499);
    return 0;
}
#endif

int asfm_selftest(int *vector)
{
    asfm_map maps[MAPS], spare;
    asfm_patch patches[2];
    asfm_cache cache;
    int line;

    asfm_cache_init(&cache, patches, COUNT(patches));
    line = check_opening(maps, vector);
    if (!line) line = check_damage(vector);
    if (!line) line = check_transmitters(maps, vector);
    if (!line) line = check_lookups(maps, NULL, vector);
    if (!line) line = check_lookups(maps, &cache, vector);
    if (!line) line = check_version_2(&spare, &cache, vector);
#ifndef ASFM_NO_BUNDLE
    if (!line) line = check_choices(maps, &cache, vector);
#endif
#ifndef ASFM_NO_TOA
    if (!line) line = check_toas(maps, &cache, vector);
#endif
#ifdef HAS_FIX
    if (!line && HAS_FIX) line = check_fixes(maps, &cache, vector);
    if (!line && HAS_FIX) line = check_station(maps, vector);
#endif
    return line;
}

#ifdef ASFM_SELFTEST_MAIN
#include <stdio.h>

int main(void)
{
    int vector, line = asfm_selftest(&vector);
    if (line) {
        printf("asfm self-test FAILED: line %d of asfm_selftest.c, vector %d\n", line, vector);
    } else {
        printf("asfm self-test passed\n");
    }
    return line != 0;
}
#endif
