/* Runs the ticks in ticks.bin on the emulator, and prints what each one costs.
 *
 * For each tick, it reads    is_first, cap, has_extras, applied (m), y (p), reference (p)
 * and prints                 its instructions, and its iterations
 *
 * With extras, it previews a ramp and is supervised.
 */
#include <stdio.h>

#include "deepc.h"

enum { M = DEEPC_INPUTS, P = DEEPC_OUTPUTS };

/* With qemu's -icount shift=0, an instruction takes 1 ns, and SysTick counts down at 25 MHz. */
#define SYSTICK ((volatile unsigned long *)0xE000E010)

int main(void)
{
    static deepc_state state;
    static float path[DEEPC_HORIZON][P];
    float in[3 + M + P + P], u[M];
    const float *applied = in + 3, *y = applied + M, *reference = y + P;
    FILE *file = fopen("ticks.bin", "rb");
    SYSTICK[1] = 0xFFFFFF, SYSTICK[2] = 0, SYSTICK[0] = 5;
    while (fread(in, sizeof in, 1, file) == 1) {
        const int has_extras = in[2] > 0;
        if (in[0] > 0) deepc_init(&state);
        if (in[1] > 0) state.max_iterations = (int)in[1];
        deepc_applied(&state, applied);
        for (int k = 0; has_extras && k < DEEPC_HORIZON; k++)
            for (int j = 0; j < P; j++) path[k][j] = reference[j] + 1e-4f * (float)k;

        const unsigned long start = SYSTICK[2];
        if (has_extras) deepc_preview(&state, path[0], DEEPC_HORIZON);
        (has_extras ? deepc_supervised_step : deepc_step)(&state, y, reference, 0, u);
        printf("%lu %d\n", 40 * ((start - SYSTICK[2]) & 0xFFFFFF), state.iterations);
    }
    return 0;
}
