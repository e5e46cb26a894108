/* The exported controller, for loop.c. */
#include "deepc.h"

static deepc_state state;

void control_init(void) { deepc_init(&state); }

int control(const float *x, const float *y, const float *reference, float *u)
{
    (void)x;
    return deepc_step(&state, y, reference, 0, u) == DEEPC_SOLVED ? state.iterations : -1;
}
