/* Drives the C decoder for the tests. It reads commands from stdin and answers a line for each:
 *
 *   open SIZE HEX          the status of asfm_open, and of asfm_verify
 *   header                 the header's fields
 *   transmitter INDEX      a status and the transmitter's fields
 *   find HEX               the index of the id
 *   lookup INDEX LAT LON   a status and the value
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "asfm.h"

static asfm_map map;

static void expect(int fields, int wanted)
{
    if (fields != wanted) exit(3);
}

static void print_text(asfm_text text)
{
    int i;
    printf(" x");
    for (i = 0; i < text.length; i++) printf("%02x", (unsigned char)text.text[i]);
}

static void open_file(void)
{
    static unsigned char *block;
    size_t size, i;
    expect(scanf("%zu", &size), 1);
    /* The file is at an odd address and ends with its block, for the sanitizers to watch. */
    free(block);
    block = malloc(size + 1);
    for (i = 0; i < size; i++) expect(scanf("%2hhx", &block[i + 1]), 1);
    printf("%d", (int)asfm_open(&map, block + 1, size));
    printf(" %d", (int)asfm_verify(&map));
}

static void header(void)
{
    printf("%d %d %d %d %d %d", map.map_id, map.issue, map.year, map.month, map.day,
           (int)map.seawater_model);
    printf(" %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %d %d %" PRId32, map.south_ndeg,
           map.north_ndeg, map.west_ndeg, map.east_ndeg, map.rows, map.columns, map.step_ps);
    printf(" %d %" PRId64 " %" PRId64 " %d", map.reference_id, map.reference_lat_ndeg,
           map.reference_lon_ndeg, map.transmitter_count);
    print_text(map.name);
}

static void transmitter(void)
{
    asfm_transmitter each;
    asfm_status status;
    int index;
    expect(scanf("%d", &index), 1);
    status = asfm_get_transmitter(&map, index, &each);
    printf("%d", (int)status);
    if (status != ASFM_OK) return;
    printf(" %d %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64, each.gri, each.lat_ndeg,
           each.lon_ndeg, each.emission_delay_ps, each.nominal_asf_ps);
    print_text(each.id);
    print_text(each.name);
}

static void find(void)
{
    char hex[81];
    unsigned char id[41] = {0};
    size_t i;
    expect(scanf("%80s", hex), 1);
    for (i = 0; i < strlen(hex) / 2; i++) expect(sscanf(hex + 2 * i, "%2hhx", &id[i]), 1);
    printf("%d", asfm_find_transmitter(&map, (const char *)id));
}

static void lookup(void)
{
    asfm_value value = {0, 0, 0};
    int64_t lat, lon;
    int index;
    expect(scanf("%d %" SCNd64 " %" SCNd64, &index, &lat, &lon), 3);
    printf("%d", (int)asfm_lookup(&map, index, lat, lon, &value));
    printf(" %" PRId32 " %" PRId32 " %d", value.asf_ps, value.sigma_ps, value.surveyed);
}

int main(void)
{
    char command[16];
    while (scanf("%15s", command) == 1) {
        if (!strcmp(command, "open")) open_file();
        else if (!strcmp(command, "header")) header();
        else if (!strcmp(command, "transmitter")) transmitter();
        else if (!strcmp(command, "find")) find();
        else if (!strcmp(command, "lookup")) lookup();
        else return 3;
        printf("\n");
    }
    return 0;
}
