/* Steps of the same controller in Python, to replay on the target. */
#include "deepc.h"

enum { M = DEEPC_INPUTS, P = DEEPC_OUTPUTS };

typedef struct {
    int is_first; /* The controller starts anew here. */
    deepc_real measured[P + DEEPC_DISTURBANCES], reference[P], u[M];
} Tick;

/* @vectors */

static int agrees(deepc_state *state, const Tick *tick)
{
    deepc_real u[M];
    if (tick->is_first) {
        deepc_init(state);
        deepc_applied(state, start);
    }
    if (deepc_step(state, tick->measured, tick->reference, tick->measured + P, u)) return 0;
    for (int i = 0; i < M; i++) {
        const deepc_real miss = (DEEPC_TICKS_PER_SAMPLE > 1 ? state->level[i] : u[i]) - tick->u[i];
        if (!(miss <= tolerance[i] && -miss <= tolerance[i])) return 0;
    }
    for (int held = 1; held < DEEPC_TICKS_PER_SAMPLE; held++) {
        deepc_applied(state, tick->u);
        deepc_step(state, NULL, tick->reference, NULL, u);
    }
    return deepc_applied(state, tick->u) == 0;
}

int deepc_self_test(deepc_state *state)
{
    const int count = (int)(sizeof ticks / sizeof ticks[0]);
    int passed = 0;
    while (passed < count && agrees(state, &ticks[passed])) passed++;
    deepc_init(state);
    return passed < count ? passed + 1 : 0;
}
