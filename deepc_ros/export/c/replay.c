/* Runs an exported controller on this computer, to compare it with Python.
 *
 * For each tick, it reads    is_first, max_iterations, applied (m), y (p), d (q), reference (p)
 * and writes                 status, iterations, softened, u (m)
 *
 * All are of type deepc_real. An `applied` of NaN, or a `max_iterations` of 0, changes nothing.
 * If a sample has several ticks, u is the plan's input for the whole sample.
 */
#include <stdio.h>

#include "deepc.h"

enum { M = DEEPC_INPUTS, P = DEEPC_OUTPUTS, Q = DEEPC_DISTURBANCES };

int main(void)
{
    static deepc_state state;
    deepc_real in[2 + M + P + Q + P], out[3 + M];
    const deepc_real *applied = in + 2, *y = applied + M, *d = y + P, *reference = d + Q;
    while (fread(in, sizeof in, 1, stdin) == 1) {
        if (in[0] > 0) deepc_init(&state);
        if (in[1] > 0) state.max_iterations = (int)in[1];
        deepc_applied(&state, applied);
        out[0] = (deepc_real)deepc_step(&state, y, reference, d, out + 3);
        for (int i = 0; DEEPC_TICKS_PER_SAMPLE > 1 && i < M; i++) out[3 + i] = state.level[i];
        out[1] = (deepc_real)state.iterations;
        out[2] = (deepc_real)state.softened;
        if (fwrite(out, sizeof out, 1, stdout) != 1 || fflush(stdout)) return 1;
    }
    return 0;
}
