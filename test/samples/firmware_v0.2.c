/* Firmware for the header of 0.2.0, on a simulated motor. It must go on working as it is. */
#include <stdio.h>

#include "deepc.h"

typedef char same_statuses[DEEPC_SOLVED == 0 && DEEPC_BAD_VALUE == 1 &&
                           DEEPC_ITERATION_LIMIT == 2 && DEEPC_NO_SOLUTION == 3 ? 1 : -1];
typedef char same_sizes[DEEPC_INPUTS == 1 && DEEPC_OUTPUTS == 1 && DEEPC_DISTURBANCES == 0 &&
                        DEEPC_HORIZON > 0 && DEEPC_MAX_ITERATIONS > 100 ? 1 : -1];

int main(void)
{
    static deepc_state state;
    const deepc_real reference[DEEPC_OUTPUTS] = {1500.0f}, off[DEEPC_INPUTS] = {0};
    deepc_real rpm = 0, u[DEEPC_INPUTS];
    int failures = 0;

    if (deepc_self_test(&state) != 0) return 1;
    deepc_init(&state);
    state.max_iterations = 100;
    if (deepc_applied(&state, off) != 0) return 2;
    for (int tick = 0; tick < 300; tick++) {
        const int is_dead = tick >= 100 && tick < 200;
        int status = deepc_step(&state, &rpm, reference, 0, u);
        failures += status != DEEPC_SOLVED || state.iterations > 100 || state.softened;
        rpm += 10 * DEEPC_PERIOD * (is_dead ? -rpm : 3000 * u[0] - rpm);
    }
    printf("%d %.0f %d", failures, (double)rpm, deepc_step(&state, 0, reference, 0, u));
    return 0;
}
