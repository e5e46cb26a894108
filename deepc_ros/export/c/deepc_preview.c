/* A reference for each coming tick. K x takes the reference to stay as it is, and this adds
 *
 *     sum over the steps k of the horizon, and the tracked outputs j:    G_kj (r_kj - r_0j)
 */
#include "deepc.h"

#include "arithmetic.c"

enum { P = DEEPC_OUTPUTS };

/* An output that has a weight, and 1 / its recorded spread. */
typedef struct {
    real scale;
    int output;
} Tracked;

/* @tables */

/* Return how far this output's reference moves until step k, in the middle of that sample. */
static real change(const real *path, int ticks, int k, const Tracked *each)
{
    const long tick = (long)k * DEEPC_TICKS_PER_SAMPLE + (DEEPC_TICKS_PER_SAMPLE - 1) / 2;
    const real *later = path + (tick < ticks ? tick : ticks - 1) * P;
    return (later[each->output] - path[each->output]) * each->scale;
}

int deepc_preview(deepc_state *state, const real *path, int ticks)
{
    const int is_due = !state->has_begun || state->ticks == DEEPC_TICKS_PER_SAMPLE - 1;
    state->is_previewed = 0;
    if (!state->is_set_up || !path || ticks < 1) return DEEPC_BAD_VALUE;
    if (!is_due) return 0;
    clear(state->optimum, DEEPC_ROWS);
    for (int j = 0; j < TRACKED; j++) {
        int moves = 0;
        for (int k = 0; k < DEEPC_HORIZON; k++) {
            const real spreads = change(path, ticks, k, &tracked[j]);
            if (!(magnitude(spreads) < 1 / EPSILON)) return DEEPC_BAD_VALUE;
            if (!(magnitude(spreads) > 0)) continue;
            add_scaled(state->optimum, spreads, preview_gain[j * DEEPC_HORIZON + k], DEEPC_ROWS);
            moves = 1;
        }
        state->watch.outputs[tracked[j].output].is_previewed = moves;
    }
    state->is_previewed = 1;
    return 0;
}
