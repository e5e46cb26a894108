/* A closed loop on the plant in plant.h. Each tick prints its cost in nanoseconds, its iterations,
 * and then u and y in millionths. */
#include <stdio.h>
#include <time.h>

#include "plant.h"

void control_init(void);
/* `x` is the plant's true state, for a controller that needs it. Return the iterations, or -1
 * if it was not solved. */
int control(const float *x, const float *y, const float *reference, float *u);

static unsigned long now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000UL + time.tv_nsec;
}

int main(void)
{
    float x[N] = {0}, next[N], y[M], u[M];
    control_init();
    for (int tick = 0; tick < TICKS; tick++) {
        for (int i = 0; i < M; i++) {
            y[i] = noise[tick][i];
            for (int j = 0; j < N; j++) y[i] += C[i][j] * x[j];
        }
        const unsigned long start = now();
        const int iterations = control(x, y, reference[tick], u);
        printf("%lu %d", now() - start, iterations);
        for (int i = 0; i < 2 * M; i++) printf(" %ld", (long)(1e6f * (i < M ? u[i] : y[i - M])));
        printf("\n");
        for (int i = 0; i < N; i++) {
            next[i] = 0;
            for (int j = 0; j < N; j++) next[i] += A[i][j] * x[j];
            for (int j = 0; j < M; j++) next[i] += B[i][j] * u[j];
        }
        for (int i = 0; i < N; i++) x[i] = next[i];
    }
    return 0;
}
