/* The recipe in the manual of release 0.3.0. It must keep working as it is. */
#include "asfm_fix.h"

#define MAX_MAPS 8
#define PATCHES 6 /* three transmitters, of the map in use and of one rival */

static asfm_map banks[2][MAX_MAPS];
static asfm_bundle bundle;
static asfm_patch patches[PATCHES];
static asfm_cache cache;
static asfm_navigator navigator;

/* Call at start-up, and when an update is stored. It takes a .asfb or a .asfm file. */
int load_maps(const void *flash, size_t size, double now_s)
{
    asfm_bundle update;
    asfm_map *spare = banks[bundle.maps == banks[0]];
    if (asfm_bundle_open(&update, spare, MAX_MAPS, flash, size) != ASFM_OK) return 0;
    if (asfm_bundle_verify(&update) != ASFM_OK) return 0;
    if (bundle.count
        && asfm_check_update(&bundle, &update, now_s) & (ASFM_OLDER_ISSUE | ASFM_OUT_OF_DATE)) {
        return 0;
    }
    bundle = update;
    asfm_cache_init(&cache, patches, PATCHES);
    asfm_navigator_init(&navigator, &bundle, &cache);
    return 1;
}

/* Call for each epoch, with all corrections that you hold. Steer by `fix` only if this gives 1. */
int make_fix(double now_s, const asfm_signal *signals, size_t heard,
             const asfm_broadcast *corrections, size_t held, asfm_fix *fix)
{
    return asfm_navigate(&navigator, now_s, signals, heard, corrections, held, fix) == ASFM_OK
        && fix->usable;
}
