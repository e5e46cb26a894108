/* The checks of the Python loop that cost little: leaps, rest, and whether the robot obeys.
 *
 * They look at whole samples. Their sizes are in the tables, from the recording and the config.
 */
#include "deepc.h"

#include "arithmetic.c"

enum { M = DEEPC_INPUTS, P = DEEPC_OUTPUTS, NEWEST = DEEPC_WINDOW - 1, KEPT = 4 };

/* In the input's units. */
typedef struct {
    real mean, scale;       /* As recorded, and 1 / its recorded spread. */
    real tolerance;         /* The largest load that needs no explanation, ... */
    real overload;          /* ... and under which it may stay at a limit. */
    real noise;             /* Of the estimate of its load. */
    real edge;              /* A command this near to a limit is at it. */
    real safe, driven;      /* Further than `driven` from its safe command, it drives the robot. */
    real sign;              /* The direction in which it moves ... */
    int output;             /* ... the tracked output that it moves most. */
    int patience;           /* Samples for which a push may go unanswered. */
    int rests;              /* Whether it gets its safe command for a rest. */
} Input;

/* In the output's units. */
typedef struct {
    real mean, spread;      /* As recorded. */
    real pace;              /* How far it usually moves in a sample. */
    real usual, far, small; /* The sizes of a leap. */
    real rests_at;          /* Or LARGEST. */
    real still, braked_to;  /* This near to that it is at rest, and needs no more braking. */
    int rests;              /* Whether a reference there asks for a rest. */
    int drifts;             /* Whether it goes on under a constant input, as a position does. */
    int interval;           /* Samples from one new value to the next. */
} Output;

/* @tables */

static real larger(real a, real b) { return a > b ? a : b; }
static real smaller(real a, real b) { return a < b ? a : b; }
static real sign_of(real value) { return value < 0 ? -1 : 1; }
static int is_same(real a, real b) { return !(a < b || a > b); }

/* The square root, by Newton's method and with no library. A root beyond 200 comes out larger. */
static real root(real square)
{
    real value = 1 + square / 4;
    for (int i = 0; i < 8; i++) value = (value + square / value) / 2;
    return value;
}

static void raise_alarm(deepc_state *s, int alarm, int culprit)
{
    if (!SUPERVISES || s->alarm) return;
    s->alarm = alarm;
    s->culprit = culprit;
}

#include "leaps.c"

#include "rest.c"

#include "saturation.c"

#include "obedience.c"

/* ---- A tick ---- */

int deepc_supervised_step(deepc_state *state, const real *y, const real *reference, const real *d,
                          real *u)
{
    const int is_due = deepc_begin_tick(state, y, d);
    if (is_due && state->measurements && is_spike(state)) state->measurements = 0;
    const int has_sample = is_due && state->measurements;
    if (MAY_REST && has_sample && reference) check_rest(state, reference);
    const int status = deepc_end_tick(state, reference, u);
    for (int i = 0; MAY_REST && i < M; i++) state->watch.inputs[i].sent = u[i];
    if ((is_due && state->gap >= NEWEST) || (RESTS_WHOLLY && state->at_rest))
        state->watch.is_started = 0;
    else if (SUPERVISES && has_sample && state->status != DEEPC_BAD_VALUE)
        check_obedience(state, reference);
    return state->alarm ? state->alarm : status;
}
