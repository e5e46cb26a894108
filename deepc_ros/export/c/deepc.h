/* A DeePC controller in C99, with no dependency, no heap and no global state.
 *
 *     static deepc_state state;
 *     deepc_init(&state);
 *     status = deepc_supervised_step(&state, y, reference, d, u);     once in every period
 *
 * It has no clock, and never stops the robot by itself. That is the firmware's job.
 */
#ifndef DEEPC_H
#define DEEPC_H

#include <stddef.h>
#include <stdint.h>

/* @sizes */

#ifdef __cplusplus
extern "C" {
#endif

/* Whatever the status, the command is finite and within the input and rate limits. Without a new
 * plan, it is the next of the last plan. When that runs out, it moves to the safe command. */
enum {
    DEEPC_SOLVED = 0,
    DEEPC_BAD_VALUE = 1,       /* A value is missing, NaN or absurd, or the state is not set up. */
    DEEPC_ITERATION_LIMIT = 2, /* The plan is unfinished. The next step goes on from it. */
    DEEPC_NO_SOLUTION = 3,     /* The input limits conflict, or rounding defeated the solver. */

    /* The alarms. Only deepc_supervised_step gives these. Control goes on, unless you stop it. */
    DEEPC_LEAP = 4,    /* An output has leapt far, and has not come back. */
    DEEPC_DISOBEYS = 5 /* The robot does not answer an input, or answers the wrong way. */
};

/* Private: what deepc_supervised_step remembers of an input, an output, and the whole robot. */
typedef struct {
    deepc_real recent[4], earlier[4]; /* Of the output that it moves most, oldest first. */
    deepc_real sent, true_load, did, most_did, tops[2], way;
    deepc_real direction, asked, done, least_done, evidence;
    int is_calm, is_slow, is_at_top, has_top[2], age, suspicion, strain;
} deepc_input_watch;

typedef struct {
    deepc_real motion, leap, value;
    deepc_real stuck_at, distance, first, sum, squares, means[2];
    int is_previewed, repeats, is_awaited, is_stuck;
} deepc_output_watch;

typedef struct {
    deepc_input_watch inputs[DEEPC_INPUTS];
    deepc_output_watch outputs[DEEPC_OUTPUTS];
    int is_started, slow_ticks, ages[4], leap_ticks, elapsed;
    int is_held, has_retried, look_ticks, looks;
} deepc_watch;

typedef struct {
    int max_iterations; /* The cap for one step. It may be changed after the state is set up. */
    int iterations;     /* How many the last step took. All work on the limits counts. */
    int softened;       /* Whether its output limits could not be met, and gave way. */
    int alarm;          /* The first alarm, or 0. It is the status until you set this to 0. */
    int culprit;        /* Which output has leapt, or which input is not obeyed. */
    int at_rest;        /* Whether the reference is at `rests_at`, so the safe command is sent. */
    int has_command;    /* 0 while an input that holds has nothing to hold. Send nothing then. */

    /* The rest is private. A sample is a command, then the y and d that followed. */
    int is_set_up, has_begun;
    int ticks, measurements; /* In the sample so far. */
    int is_measured, is_due; /* Whether this tick has a measurement, and ends a sample. */
    int is_previewed;        /* Whether `optimum` holds what the coming references add to K x. */
    int status;              /* That of the last sample. */
    int gap;                 /* Samples since the last good measurement, up to DEEPC_WINDOW. */
    int age;                 /* Samples since the last plan, up to DEEPC_HORIZON. */
    int unfinished;          /* Whether the last solve reached the cap. */
    int careful;             /* Whether each row gets every pass of Gram-Schmidt. */
    int count, cap;          /* How many rows are active, and the cap for this solve. */
    int32_t width, credit;   /* Their entries in S, and the work that is bought but not done. */
    deepc_watch watch;
    deepc_real sample[DEEPC_INPUTS + DEEPC_OUTPUTS + DEEPC_DISTURBANCES];
    deepc_real window[DEEPC_WINDOW][DEEPC_INPUTS + DEEPC_OUTPUTS + DEEPC_DISTURBANCES];
    deepc_real last[DEEPC_INPUTS], motor[DEEPC_INPUTS];
    deepc_real allowed[DEEPC_INPUTS][2], planned[DEEPC_INPUTS][2]; /* The limits on each. */
    deepc_real plan[DEEPC_POINTS][DEEPC_INPUTS];
    deepc_real level[DEEPC_INPUTS], slope[DEEPC_INPUTS]; /* Of the plan, in this sample. */
    deepc_real x[DEEPC_PARAMETERS];
    deepc_real bounds[DEEPC_ROWS][2];
    deepc_real optimum[(DEEPC_ROWS + 3) / 4 * 4]; /* K x */
    deepc_real value[DEEPC_ROWS];                 /* K x + S e, of the rows that are not active */
    deepc_real e[DEEPC_UNKNOWNS], e_change[DEEPC_UNKNOWNS];
    deepc_real multiplier[DEEPC_MOST_ACTIVE], multiplier_change[DEEPC_MOST_ACTIVE];
    deepc_real residual[DEEPC_MOST_ACTIVE], D[DEEPC_MOST_ACTIVE];
    deepc_real L[(DEEPC_MOST_ACTIVE + 4L) * (DEEPC_MOST_ACTIVE + 2) / 2]; /* With a spare row. */
    short active[DEEPC_MOST_ACTIVE]; /* The active rows, in the order of L. */
    signed char side[DEEPC_ROWS];    /* 1 at its lower bound, -1 at its upper one, or else 0. */
    signed char rests[DEEPC_INPUTS]; /* Whether each input gets its safe command. */
} deepc_state;

/* Start, or start again after a pause. The robot is taken to be at rest under the safe command. An
 * input that holds is at its `start`: a value, or the first measurement of an output. */
void deepc_init(deepc_state *state);

/* Write the command to apply now to u, given the outputs y and the disturbances d just measured.
 * Return a status. Pass NULL for y if no measurement came, and for d if the robot has none. */
int deepc_step(deepc_state *state, const deepc_real *y, const deepc_real *reference,
               const deepc_real *d, deepc_real *u);

/* The same, but it leaves out a spike, lets the robot rest at `rests_at`, and may return an alarm.
 * It is in deepc_supervisor.c. */
int deepc_supervised_step(deepc_state *state, const deepc_real *y, const deepc_real *reference,
                          const deepc_real *d, deepc_real *u);

/* Say what really reached the robot, if that was not the last command. Before the first step, say
 * what the robot rests under. Return 0, or DEEPC_BAD_VALUE if u is not taken. */
int deepc_applied(deepc_state *state, const deepc_real *u);

/* Plan and command within these limits from now on, as far as they are within the exported ones.
 * They come before the rate limits and the safe command. Return 0, or DEEPC_BAD_VALUE if they are
 * not taken. */
int deepc_limit_inputs(deepc_state *state, const deepc_real *low, const deepc_real *high);

/* Give the next step a reference for each of the `ticks` coming ticks, one after the other. The
 * last one stays. Pass `path` as that step's reference too. Return 0, or DEEPC_BAD_VALUE if it is
 * not taken. It is in deepc_preview.c. */
int deepc_preview(deepc_state *state, const deepc_real *path, int ticks);

/* Replay steps that Python computed. Return 0 if all agree, or else the first that does not,
 * counting from 1. It leaves the state as new, and is in deepc_self_test.c. */
int deepc_self_test(deepc_state *state);

/* Private: the two halves of a step. The first says whether the tick ends a sample. */
int deepc_begin_tick(deepc_state *state, const deepc_real *y, const deepc_real *d);
int deepc_end_tick(deepc_state *state, const deepc_real *reference, deepc_real *u);

#ifdef __cplusplus
}
#endif
#endif
