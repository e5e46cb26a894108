/* A DeePC controller in C99, with no dependency, no heap and no global state.
 *
 *     static deepc_state state;
 *     deepc_init(&state);
 *     status = deepc_step(&state, y, reference, d, u);     once in every period
 *
 * It has no supervision, no timeouts and no clock. Those are the firmware's job.
 */
#ifndef DEEPC_H
#define DEEPC_H

/* @sizes */

#ifdef __cplusplus
extern "C" {
#endif

/* Whatever the status, the command is finite and within the input and rate limits. Without a new
 * plan, it is the next of the last good plan. When that runs out, it moves to the safe command. */
enum {
    DEEPC_SOLVED = 0,
    DEEPC_BAD_VALUE = 1,       /* A value is missing, NaN or absurd, or the state is not set up. */
    DEEPC_ITERATION_LIMIT = 2, /* The next step goes on from the limits found so far. */
    DEEPC_NO_SOLUTION = 3      /* The input limits conflict, or rounding defeated the solver. */
};

typedef struct {
    int max_iterations; /* The cap for one step. It may be changed after the state is set up. */
    int iterations;     /* How many the last step took. */
    int softened;       /* Whether its output limits could not be met, and gave way. */

    /* The rest is private. Each row of the window is a command, then the y and d that followed. */
    int gap;        /* Ticks since the last good measurement, up to DEEPC_WINDOW. */
    int sent;       /* Steps of the plan that have been sent. */
    int unfinished; /* Whether the last solve reached the cap. */
    int careful;    /* Whether each row gets every pass of Gram-Schmidt. */
    int count;      /* How many rows are active. */
    deepc_real window[DEEPC_WINDOW][DEEPC_INPUTS + DEEPC_OUTPUTS + DEEPC_DISTURBANCES];
    deepc_real last[DEEPC_INPUTS];
    deepc_real plan[DEEPC_HORIZON][DEEPC_INPUTS];
    deepc_real x[DEEPC_PARAMETERS];
    deepc_real optimum[DEEPC_ROWS]; /* K x */
    deepc_real value[DEEPC_ROWS];   /* K x + S e, of the rows that are not active */
    deepc_real e[DEEPC_UNKNOWNS], e_change[DEEPC_UNKNOWNS];
    deepc_real multiplier[DEEPC_MOST_ACTIVE], multiplier_change[DEEPC_MOST_ACTIVE];
    deepc_real residual[DEEPC_MOST_ACTIVE], D[DEEPC_MOST_ACTIVE];
    deepc_real L[(DEEPC_MOST_ACTIVE + 4L) * (DEEPC_MOST_ACTIVE + 2) / 2]; /* With a spare row. */
    short active[DEEPC_MOST_ACTIVE]; /* The active rows, in the order of L. */
    signed char side[DEEPC_ROWS];    /* 1 at its lower bound, -1 at its upper one, or else 0. */
} deepc_state;

/* Start, or start again after a pause. The robot is taken to be at rest under its usual input. */
void deepc_init(deepc_state *state);

/* Write the command to apply now to u, given the outputs y and the disturbances d just measured.
 * Return a status. Pass NULL for y if no measurement came, and for d if the robot has none. */
int deepc_step(deepc_state *state, const deepc_real *y, const deepc_real *reference,
               const deepc_real *d, deepc_real *u);

/* Say what really reached the robot, if that was not the last command. Before the first step, say
 * what the robot rests under. Return 0, or DEEPC_BAD_VALUE if u is not taken. */
int deepc_applied(deepc_state *state, const deepc_real *u);

/* Replay steps that Python computed. Return 0 if all agree, or else the first that does not,
 * counting from 1. It leaves the state as new, and is in deepc_self_test.c. */
int deepc_self_test(deepc_state *state);

#ifdef __cplusplus
}
#endif
#endif
