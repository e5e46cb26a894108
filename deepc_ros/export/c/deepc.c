/* The DeePC controller. All that depends on the robot is in the tables. Each plan solves
 *
 *     minimise    |e|^2 + sum_i slack_i^2 / softness_i
 *     subject to  lower <= K x + S e + slack <= upper
 *
 * x is the parameter vector, made of the window and the reference. K x + S e has a row for each
 * limit. For each point of the horizon in turn, those are the inputs, their limited changes, their
 * leads over their motors, and the limited outputs. A hard row has no slack.
 *
 * The solver is Goldfarb and Idnani's dual active-set method. With A for the active rows,
 *
 *     e = S_A' multiplier,    slack = softness multiplier,    L D L' = S_A S_A' + diag(softness_A)
 *
 * The factor is updated as rows come and go, and is kept from one step to the next. It squares the
 * condition number, so residuals and pivots are always computed from S itself.
 */
#include "deepc.h"

#include "arithmetic.c"

enum {
    M = DEEPC_INPUTS,
    P = DEEPC_OUTPUTS,
    SIGNALS = M + P + DEEPC_DISTURBANCES,
    NEWEST = DEEPC_WINDOW - 1,
    ROWS_PER_POINT = DEEPC_ROWS / DEEPC_POINTS,
    LOWER = 0,
    UPPER = 1,
    NONE = -1
};

/* A signal's recorded mean, and 1 / its recorded spread. */
typedef struct {
    real centre, scale;
} Signal;

/* In the user's units. A command changes by at most `rate` in a tick, and a plan by `step` in a
 * sample. An input that holds has no `safe` command. It starts from that value, or from the output
 * `start`. */
typedef struct {
    real min, max, rate, step, safe;
    short holds, start;
} Input;

/* What the robot does to a command u. Its motor x follows what acts, which is v:
 *
 *     v = x + clip(clip(u, low, high) - x, -down, up),    x += share (v - x)
 *
 * If `mirrored`, up and down change places below zero. A plan keeps u - x within `lead`. */
typedef struct {
    real low, high, up, down, share, lead;
    int mirrored;
} OwnLimit;

/* A limited row. It counts from its signal's centre, in a unit that gives its S a length of 1. */
typedef struct {
    real lower, upper, unit;
    real softness[2];     /* At first, and once the output limits have been softened. */
    int32_t start, width; /* Its place in `sensitivity`. The zeros that end it are left out. */
} Row;

/* @tables */

#include "work.c"

#include "factor.c"

#include "solver.c"

#include "window.c"

#include "plan.c"

/* ---- A tick ---- */

/* Return the allowed command nearest to `wish`. The bounds come before the rate limit. */
static real within_limits(const deepc_state *s, int i, real wish)
{
    const real low = s->allowed[i][LOWER], high = s->allowed[i][UPPER];
    const real origin = clip(s->last[i], low, high), rate = inputs[i].rate;
    real u = clip(clip(wish, origin - rate, origin + rate), low, high);
    if (magnitude(u - origin) > rate) /* The sum was rounded outwards: take the next number. */
        u += (u > origin ? -1 : 1) * magnitude(u) * (EPSILON * 5 / 8);
    return clip(u, low, high);
}

/* Keep the commands of input i within these limits, and its plans within the robot's own too. */
static void allow(deepc_state *s, int i, real low, real high)
{
    s->allowed[i][LOWER] = low;
    s->allowed[i][UPPER] = high;
    s->planned[i][LOWER] = HAS_OWN_LIMITS ? clip(own_limits[i].low, low, high) : low;
    s->planned[i][UPPER] = HAS_OWN_LIMITS ? clip(own_limits[i].high, low, high) : high;
}

void deepc_init(deepc_state *state)
{
    unsigned char *bytes = (unsigned char *)state;
    for (size_t i = 0; i < sizeof *state; i++) bytes[i] = 0;
    state->is_set_up = 1;
    state->max_iterations = DEEPC_MAX_ITERATIONS;
    state->has_command = !STARTS_FROM_OUTPUTS;
    state->gap = DEEPC_WINDOW;
    state->age = DEEPC_HORIZON;
    for (int i = 0; i < M; i++) {
        state->last[i] = inputs[i].safe;
        allow(state, i, inputs[i].min, inputs[i].max);
    }
    for (int row = 0; row < DEEPC_ROWS; row++) {
        state->bounds[row][LOWER] = rows[row].lower;
        state->bounds[row][UPPER] = rows[row].upper;
    }
}

/* Put each input that starts from an output where that is. */
static void start_from(deepc_state *s, const real *y)
{
    for (int i = 0; i < M; i++)
        if (inputs[i].start != NONE)
            s->last[i] = clip(y[inputs[i].start], inputs[i].min, inputs[i].max);
    s->has_command = 1;
}

int deepc_begin_tick(deepc_state *s, const real *y, const real *d)
{
    if (!s->is_set_up) { /* It sends the safe command until its owner sets it up. */
        deepc_init(s);
        s->max_iterations = 0;
    }
    s->iterations = 0;
    s->is_due = !s->has_begun || s->ticks == DEEPC_TICKS_PER_SAMPLE - 1;
    s->ticks++;
    s->is_measured = are_sane(y, M, P) && are_sane(d, M + P, DEEPC_DISTURBANCES);
    if (STARTS_FROM_OUTPUTS && !s->has_command && s->is_measured) start_from(s, y);
    for (int i = 0; i < M; i++) {
        average(&s->sample[i], s->last[i], s->ticks);
        if (HAS_OWN_LIMITS && s->is_due) s->sample[i] = acting(s, i, s->sample[i]);
    }
    s->measurements += s->is_measured;
    for (int i = M; s->is_measured && i < SIGNALS; i++)
        average(&s->sample[i], i < M + P ? y[i - M] : d[i - M - P], s->measurements);
    s->has_begun = s->has_command;
    return s->is_due;
}

int deepc_end_tick(deepc_state *s, const real *reference, real *u)
{
    if (s->is_due) {
        const int has_reference = are_sane(reference, M, P), has_sample = record(s);
        if (has_sample) fill_parameters(s, has_reference ? reference : s->window[NEWEST] + M);
        const int had_plan = s->age < DEEPC_HORIZON;
        s->age += had_plan;
        s->status = has_sample && has_reference && s->max_iterations > 0 ? make_plan(s)
                                                                         : DEEPC_BAD_VALUE;
        s->ticks = s->measurements = 0;
        for (int i = 0; i < M; i++) aim(s, i, had_plan);
    }
    s->is_previewed = 0;
    for (int i = 0; i < M; i++) {
        const real safe = inputs[i].holds ? s->last[i] : inputs[i].safe;
        const int is_planned = s->age < DEEPC_HORIZON && !s->rests[i];
        u[i] = s->last[i] = within_limits(s, i, is_planned ? aimed_input(s, i) : safe);
    }
    return s->is_measured ? s->status : DEEPC_BAD_VALUE;
}

int deepc_step(deepc_state *state, const real *y, const real *reference, const real *d, real *u)
{
    state->at_rest = 0;
    for (int i = 0; i < M; i++) state->rests[i] = 0;
    deepc_begin_tick(state, y, d);
    return deepc_end_tick(state, reference, u);
}

int deepc_applied(deepc_state *state, const real *u)
{
    if (!are_sane(u, 0, M)) return DEEPC_BAD_VALUE;
    for (int i = 0; i < M; i++) state->last[i] = u[i];
    state->has_command = 1;
    return 0;
}

int deepc_limit_inputs(deepc_state *state, const real *low, const real *high)
{
    for (int i = 0; i < M; i++)
        if (!(state->is_set_up && low && high && low[i] <= high[i])) return DEEPC_BAD_VALUE;
    for (int i = 0; i < M; i++) {
        const real min = inputs[i].min, max = inputs[i].max;
        allow(state, i, clip(low[i], min, max), clip(high[i], min, max));
        for (int row = i; row < DEEPC_ROWS; row += ROWS_PER_POINT)
            for (int side = LOWER; side <= UPPER; side++)
                state->bounds[row][side] =
                    (state->planned[i][side] - signals[i].centre) / rows[row].unit;
    }
    return 0;
}
