/* The DeePC controller. All that depends on the robot is in the tables. Each step solves
 *
 *     minimise    |e|^2 + sum_i slack_i^2 / softness_i
 *     subject to  lower <= K x + S e + slack <= upper
 *
 * x is the parameter vector, made of the window and the reference. K x + S e has a row for each
 * limit. For each step of the horizon in turn, those are the inputs, their limited changes, and the
 * limited outputs. A hard row has no slack.
 *
 * The solver is Goldfarb and Idnani's dual active-set method. With A for the active rows,
 *
 *     e = S_A' multiplier,    slack = softness multiplier,    L D L' = S_A S_A' + diag(softness_A)
 *
 * The factor is updated as rows come and go, and is kept from one step to the next. It squares the
 * condition number, so residuals and pivots are always computed from S itself.
 */
#include "deepc.h"

#include <float.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Compile this file with -fno-fast-math. Otherwise the checks for NaN are removed."
#endif

typedef deepc_real real;

enum {
    M = DEEPC_INPUTS,
    P = DEEPC_OUTPUTS,
    SIGNALS = M + P + DEEPC_DISTURBANCES,
    NEWEST = DEEPC_WINDOW - 1,
    ROWS_PER_STEP = DEEPC_ROWS / DEEPC_HORIZON,
    NONE = -1
};

#define EPSILON ((real)(sizeof(real) == sizeof(float) ? (double)FLT_EPSILON : DBL_EPSILON))
#define LARGEST ((real)FLT_MAX)
#define FARTHEST (1 / (500 * EPSILON))      /* How many ranges away an input's optimum may be. */
#define DEPENDENT (300 * EPSILON * EPSILON) /* A smaller pivot is only rounding error. */
#define ORTHOGONAL (64 * EPSILON)           /* The error allowed in a pivot, as a share of it. */
#define MOST_PASSES 3                       /* Of Gram-Schmidt, for one row. */
#define MOST_REFINEMENTS 4                  /* Of a solution. After these ... */
#define ACCEPTED_MISS 100                   /* ... it may be off by this many tolerances. */

/* A signal's recorded mean, and 1 / its recorded spread. */
typedef struct {
    real centre, scale;
} Signal;

/* In the user's units. `rate` is LARGEST for no limit. An input that holds has no `safe`. */
typedef struct {
    real min, max, rate, resting, safe;
    int holds;
} Input;

/* A limited row. It counts from its signal's centre, in a unit that gives its S a length of 1. */
typedef struct {
    real lower, upper, unit;
    real softness[2];  /* At first, and once the output limits have been softened. */
    long start, width; /* Its place in `sensitivity`. The zeros that end it are left out. */
} Row;

/* @tables */

/* ---- Arithmetic ---- */

static real magnitude(real value) { return value < 0 ? -value : value; }

/* NaN gives `low`. */
static real clip(real value, real low, real high)
{
    return value > high ? high : value > low ? value : low;
}

/* Return a b + c. With -std=c99, GCC would take two instructions where one does it. */
static inline real multiply_add(real a, real b, real c)
{
#if defined(__GNUC__) && defined(__FP_FAST_FMAF)
    if (sizeof(real) == sizeof(float)) return (real)__builtin_fmaf((float)a, (float)b, (float)c);
#endif
    return a * b + c;
}

/* The next three work in blocks of four, and at least one block. So every vector has room for whole
 * blocks, with zeros after its end. */

static inline void clear(real *a, int n)
{
    const real *end = a + n;
    do a[0] = a[1] = a[2] = a[3] = 0;
    while ((a += 4) < end);
}

static inline real dot(const real *a, const real *b, int n)
{
    const real *end = a + n;
    real sum[4] = {0, 0, 0, 0};
    do {
        sum[0] = multiply_add(a[0], b[0], sum[0]);
        sum[1] = multiply_add(a[1], b[1], sum[1]);
        sum[2] = multiply_add(a[2], b[2], sum[2]);
        sum[3] = multiply_add(a[3], b[3], sum[3]);
    } while (b += 4, (a += 4) < end);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* a += factor b */
static inline void add_scaled(real *a, real factor, const real *b, int n)
{
    const real *end = a + n;
    do {
        const real sum[4] = {multiply_add(factor, b[0], a[0]), multiply_add(factor, b[1], a[1]),
                             multiply_add(factor, b[2], a[2]), multiply_add(factor, b[3], a[3])};
        a[0] = sum[0], a[1] = sum[1], a[2] = sum[2], a[3] = sum[3];
    } while (b += 4, (a += 4) < end);
}

/* ---- The active rows and their factor ---- */

/* Return S_row e. */
static inline real effect(int row, const real *e)
{
    return dot(sensitivity + rows[row].start, e, (int)rows[row].width);
}

static inline real softness(const deepc_state *s, int row)
{
    return HAS_SLACKS ? rows[row].softness[s->softened] : 0;
}

static real bound(int row, int side) { return side > 0 ? rows[row].lower : rows[row].upper; }

/* Return by how much a row may miss its bound. A distant optimum brings more rounding. */
static real tolerance(const deepc_state *s, int row)
{
    return TOLERANCE + 4 * EPSILON * magnitude(s->optimum[row]);
}

/* Return row i of L. It has i entries before the diagonal, in i / 4 + 1 blocks. */
static inline real *row_of_L(deepc_state *s, int i)
{
    const long block = i >> 2;
    return s->L + 4 * (block + 1) * (i - 2 * block);
}

/* Move e and its multipliers so that each active row changes by its `residual`. If `new_row` is
 * given, subtract D^-1 L^-1 residual from it. */
static void correct(deepc_state *s, real *e, real *multiplier, real *new_row)
{
    real *z = s->residual;
    for (int i = 1; i < s->count; i++) z[i] -= dot(row_of_L(s, i), z, i);
    for (int i = 0; i < s->count; i++) {
        z[i] /= s->D[i];
        if (new_row) new_row[i] -= z[i];
    }
    for (int i = s->count - 1; i >= 0; i--) {
        const Row *row = &rows[s->active[i]];
        const real change = z[i];
        add_scaled(z, -change, row_of_L(s, i), i);
        add_scaled(e, change, sensitivity + row->start, (int)row->width);
        multiplier[i] += change;
    }
}

/* Release the row at this place among the active ones. The rows of L below it move up, and take a
 * rank-one update (method C1 of Gill, Golub, Murray and Saunders). */
static void release(deepc_state *s, int place)
{
    real *p = s->residual, *beta = s->multiplier_change;
    real alpha = s->D[place];
    s->side[s->active[place]] = 0;
    s->count--;
    for (int i = place; i < s->count; i++) {
        const real *from = row_of_L(s, i + 1);
        real *to = row_of_L(s, i), w = from[place];
        for (int j = 0; j < place; j++) to[j] = from[j];
        for (int j = place; j < i; j++) {
            w -= p[j] * from[j + 1];
            to[j] = from[j + 1] + beta[j] * w;
        }
        s->D[i] = s->D[i + 1] + alpha * w * w;
        p[i] = w;
        beta[i] = alpha * w / s->D[i];
        alpha *= s->D[i + 1] / s->D[i];
        s->active[i] = s->active[i + 1];
        s->multiplier[i] = s->multiplier[i + 1];
    }
}

/* Find how e and the multipliers change with the multiplier of `row`, while the active rows stay at
 * their bounds, and write the row that it would have in L. Return how much `row` itself moves,
 * which is its pivot D: 0 if it depends on the active rows. */
static real find_direction(deepc_state *s, int row)
{
    real *w = s->e_change, *r = s->multiplier_change, *new_row = row_of_L(s, s->count);
    real pivot = 0;
    clear(w, DEEPC_UNKNOWNS);
    clear(r, s->count);
    clear(new_row, s->count + 1);
    add_scaled(w, 1, sensitivity + rows[row].start, (int)rows[row].width);
    for (int pass = 0; pass < MOST_PASSES; pass++) {
        for (int i = 0; i < s->count; i++)
            s->residual[i] = -effect(s->active[i], w) - softness(s, s->active[i]) * r[i];
        correct(s, w, r, new_row);
        pivot = dot(w, w, DEEPC_UNKNOWNS) + softness(s, row);
        for (int i = 0; HAS_SLACKS && i < s->count; i++)
            pivot += softness(s, s->active[i]) * r[i] * r[i];
        if (!(pivot > DEPENDENT * (1 + dot(r, r, s->count)))) return 0;
        /* If w is orthogonal to the active rows, this is the pivot too. If not, project again. */
        const real again = effect(row, w) + softness(s, row);
        if (!s->careful && magnitude(again - pivot) < ORTHOGONAL * pivot) break;
    }
    return s->count < DEEPC_MOST_ACTIVE ? pivot : 0;
}

/* ---- The solver ---- */

/* Return the most violated row of the earliest step that has one, or NONE. In that order, few rows
 * are usually released again. Return the most violated of all rows if the solve takes long, or if
 * outputs have hard limits: meeting those step by step inverts the plant, which may be unstable. */
static int next_violated(deepc_state *s)
{
    const int in_order = !MAY_SOFTEN && s->iterations < DEEPC_ROWS;
    int worst = NONE;
    real most = 0;
    for (int row = 0, end = DEEPC_ROWS; row < end; row++) {
        if (s->side[row]) continue;
        const real value = s->value[row] = s->optimum[row] + (s->count ? effect(row, s->e) : 0);
        const real above = value - rows[row].upper, below = rows[row].lower - value;
        const real violation = above > 0 ? above : below;
        if (violation > most && violation > tolerance(s, row)) {
            most = violation;
            worst = row;
            if (in_order) end = (row / ROWS_PER_STEP + 1) * ROWS_PER_STEP;
        }
    }
    return worst;
}

/* Bring a violated row to its bound, and make it active. On the way, release each row whose
 * multiplier reaches zero. Return a status. */
static int activate(deepc_state *s, int row, int cap)
{
    const int side = s->value[row] < rows[row].lower ? 1 : -1;
    const real sign = (real)side;
    real violation = sign * (bound(row, side) - s->value[row]), multiplier = 0;
    while (s->iterations < cap) {
        s->iterations++;
        const real pivot = find_direction(s, row);
        real length = pivot > 0 ? violation / pivot : LARGEST;
        int blocking = NONE;
        for (int i = 0; i < s->count; i++) {
            const real its_sign = (real)s->side[s->active[i]];
            const real fall = -its_sign * sign * s->multiplier_change[i];
            if (fall > 0 && its_sign * s->multiplier[i] < length * fall) {
                length = clip(its_sign * s->multiplier[i] / fall, 0, length);
                blocking = i;
            }
        }
        if (!(length < LARGEST)) return DEEPC_NO_SOLUTION;
        if (pivot > 0) add_scaled(s->e, sign * length, s->e_change, DEEPC_UNKNOWNS);
        add_scaled(s->multiplier, sign * length, s->multiplier_change, s->count);
        multiplier += sign * length;
        violation -= length * pivot;
        if (blocking == NONE) {
            s->D[s->count] = pivot;
            s->multiplier[s->count] = multiplier;
            s->active[s->count++] = (short)row;
            s->side[row] = (signed char)side;
            return DEEPC_SOLVED;
        }
        release(s, blocking);
    }
    return DEEPC_ITERATION_LIMIT;
}

/* Set each active row's residual to its distance from its bound. Return the most, in tolerances. */
static real measure_residuals(deepc_state *s)
{
    real most = 0;
    for (int i = 0; i < s->count; i++) {
        const int row = s->active[i];
        s->residual[i] = bound(row, s->side[row]) - s->optimum[row] - effect(row, s->e) -
                         softness(s, row) * s->multiplier[i];
        const real miss = magnitude(s->residual[i]) / tolerance(s, row);
        if (!(miss < LARGEST)) return LARGEST;
        if (miss > most) most = miss;
    }
    return most;
}

/* Go back to the optimum without limits, with the same rows active. */
static void start_over(deepc_state *s)
{
    clear(s->e, DEEPC_UNKNOWNS);
    clear(s->multiplier, DEEPC_MOST_ACTIVE);
    clear(s->residual, DEEPC_MOST_ACTIVE);
    for (int i = 0; i < s->count; i++)
        s->residual[i] = bound(s->active[i], s->side[s->active[i]]) - s->optimum[s->active[i]];
}

/* Remove the residuals, and release all rows whose multipliers then have the wrong sign, until none
 * has. Return a status. */
static int settle(deepc_state *s, int cap)
{
    while (s->count) {
        const int count = s->count;
        if (s->iterations >= cap) return DEEPC_ITERATION_LIMIT;
        s->iterations++;
        correct(s, s->e, s->multiplier, 0);
        for (int i = count - 1; i >= 0; i--)
            if (!((real)s->side[s->active[i]] * s->multiplier[i] >= 0)) release(s, i);
        if (s->count == count) break;
        start_over(s);
    }
    return DEEPC_SOLVED;
}

/* Move each active row to its other bound, if the optimum is now beyond that one. After a reversal
 * of the reference, this keeps the factor. It is a poor guess unless the rows are inputs alone. */
static void guess_sides(deepc_state *s)
{
    for (int i = 0; i < s->count; i++) {
        const int row = s->active[i];
        if (s->optimum[row] < rows[row].lower) s->side[row] = 1;
        if (s->optimum[row] > rows[row].upper) s->side[row] = -1;
    }
}

/* Solve from the rows that are active now, until the step has taken `cap` iterations. */
static int solve(deepc_state *s, int cap)
{
    if (ROWS_PER_STEP == DEEPC_INPUTS) guess_sides(s);
    start_over(s);
    int status = settle(s, cap), refinements = 0;
    while (status == DEEPC_SOLVED) {
        const int row = next_violated(s);
        if (row != NONE) {
            status = activate(s, row, cap);
            continue;
        }
        const real miss = measure_residuals(s);
        if (miss <= (refinements < MOST_REFINEMENTS ? 1 : ACCEPTED_MISS)) break;
        status = refinements++ < MOST_REFINEMENTS ? settle(s, cap) : DEEPC_NO_SOLUTION;
    }
    return status;
}

static void release_all(deepc_state *s)
{
    while (s->count) release(s, s->count - 1);
}

/* Make softened limits hard again. Their rows in the factor no longer hold. */
static void harden(deepc_state *s)
{
    for (int i = s->count - 1; i >= 0; i--)
        if (softness(s, s->active[i]) > rows[s->active[i]].softness[0]) release(s, i);
    s->softened = 0;
}

/* Solve with the limits as given. If hard ones on outputs are not met within half of the cap, solve
 * with soft ones, and go on with those at the next step if the cap cuts that short. If rounding
 * defeats the solver, try once more with a new factor. */
static int solve_or_soften(deepc_state *s)
{
    if (s->softened && !s->unfinished) harden(s);
    const int may_soften = MAY_SOFTEN && !s->softened;
    int status = solve(s, s->max_iterations / (may_soften ? 2 : 1));
    if (may_soften && status != DEEPC_SOLVED) {
        release_all(s);
        s->softened = 1;
        status = solve(s, s->max_iterations);
    }
    if (status == DEEPC_NO_SOLUTION) {
        release_all(s);
        s->careful = 1;
        status = solve(s, s->max_iterations);
        s->careful = 0;
    }
    s->unfinished = status == DEEPC_ITERATION_LIMIT;
    return status;
}

/* ---- The window ---- */

/* Say whether there are `count` values, of the signals from `first` on, and all can be used. */
static int are_sane(const real *values, int first, int count)
{
    for (int i = 0; i < count; i++) {
        const Signal *signal = &signals[first + i];
        if (!values || !(magnitude(values[i] - signal->centre) * signal->scale < 1 / EPSILON))
            return 0;
    }
    return 1;
}

/* Add a tick to the window, and say whether it has a good measurement. If so, fill a short gap
 * before it with a straight line. After a long gap, take the robot to have been at rest. */
static int record(deepc_state *s, const real *y, const real *d)
{
    real *newest = s->window[NEWEST];
    for (int k = 0; k < NEWEST; k++)
        for (int i = 0; i < SIGNALS; i++) s->window[k][i] = s->window[k + 1][i];
    for (int i = 0; i < M; i++) newest[i] = s->last[i];
    if (!are_sane(y, M, P) || !are_sane(d, M + P, DEEPC_DISTURBANCES)) {
        s->gap += s->gap < DEEPC_WINDOW;
        return 0;
    }
    for (int i = M; i < SIGNALS; i++) newest[i] = i < M + P ? y[i - M] : d[i - M - P];
    if (s->gap >= NEWEST) {
        for (int k = 0; k < NEWEST; k++)
            for (int i = 0; i < SIGNALS; i++) s->window[k][i] = newest[i];
    } else {
        for (int age = 1; age <= s->gap; age++)
            for (int i = M; i < SIGNALS; i++) {
                real *old = &s->window[NEWEST - age][i];
                *old = newest[i] + (*old - newest[i]) * (real)age / (real)(s->gap + 1);
            }
    }
    s->gap = 0;
    return 1;
}

/* x = (older ticks - newest, newest - centre, reference - y, 1), in spreads. Such differences lose
 * no digits, however far from zero the robot works. */
static void fill_parameters(deepc_state *s, const real *reference)
{
    const real *newest = s->window[NEWEST];
    real *x = s->x;
    for (int k = 0; k < NEWEST; k++)
        for (int i = 0; i < SIGNALS; i++) *x++ = (s->window[k][i] - newest[i]) * signals[i].scale;
    for (int i = 0; i < SIGNALS; i++) *x++ = (newest[i] - signals[i].centre) * signals[i].scale;
    for (int i = 0; i < P; i++) *x++ = (reference[i] - newest[M + i]) * signals[M + i].scale;
    *x = 1;
}

/* ---- The command ---- */

static int has_rate_limit(int i)
{
    return ROWS_PER_STEP > DEEPC_INPUTS && inputs[i].rate < LARGEST;
}

/* Return where the rate limit of input i counts from: the allowed input nearest to the last. */
static real rate_origin(const deepc_state *s, int i)
{
    return clip(s->last[i], inputs[i].min, inputs[i].max);
}

/* Return the allowed command nearest to `wish`. */
static real within_limits(const deepc_state *s, int i, real wish)
{
    const real origin = rate_origin(s, i), rate = inputs[i].rate;
    real u = clip(clip(wish, origin - rate, origin + rate), inputs[i].min, inputs[i].max);
    if (magnitude(u - origin) > rate) /* The sum was rounded outwards: take the next number. */
        u += (u > origin ? -1 : 1) * magnitude(u) * (EPSILON * 5 / 8);
    return clip(u, inputs[i].min, inputs[i].max);
}

/* Compute K x. Say whether it is near enough for rounding to leave anything of the inputs. */
static int find_optimum(deepc_state *s)
{
    for (int row = 0; row < DEEPC_ROWS; row++) {
        s->optimum[row] = dot(gain[row], s->x, DEEPC_PARAMETERS);
        if (!(magnitude(s->optimum[row]) < LARGEST)) return 0;
    }
    for (int i = 0, rate_row = M; i < M; i++) {
        if (magnitude(s->optimum[i]) / FARTHEST > rows[i].upper - rows[i].lower) return 0;
        if (!has_rate_limit(i)) continue;
        s->optimum[rate_row] += (s->last[i] - rate_origin(s, i)) / rows[rate_row].unit;
        rate_row++;
    }
    return 1;
}

/* Take the plan from the solution. An input at a limit gets just that limit, with no rounding. */
static void keep_plan(deepc_state *s)
{
    for (int k = 0; k < DEEPC_HORIZON; k++)
        for (int i = 0, row = k * ROWS_PER_STEP; i < M; i++, row++)
            s->plan[k][i] = s->side[row] > 0   ? inputs[i].min
                            : s->side[row] < 0 ? inputs[i].max
                                               : signals[i].centre + rows[row].unit * s->value[row];
    for (int i = 0, rate_row = M; i < M; i++) {
        const int side = has_rate_limit(i) ? s->side[rate_row++] : 0;
        if (side) s->plan[0][i] = rate_origin(s, i) - (real)side * inputs[i].rate;
    }
    s->sent = 0;
}

/* Plan from the window. Return a status. Unless it is solved, the last plan stays. */
static int make_plan(deepc_state *s, const real *reference)
{
    fill_parameters(s, reference);
    const int status = find_optimum(s) ? solve_or_soften(s) : DEEPC_BAD_VALUE;
    if (status == DEEPC_SOLVED) keep_plan(s);
    return status;
}

void deepc_init(deepc_state *state)
{
    state->max_iterations = DEEPC_MAX_ITERATIONS;
    state->iterations = state->softened = state->unfinished = state->careful = state->count = 0;
    state->gap = DEEPC_WINDOW;
    state->sent = DEEPC_HORIZON;
    for (int k = 0; k < DEEPC_WINDOW; k++)
        for (int i = 0; i < SIGNALS; i++) state->window[k][i] = 0;
    clear(state->x, DEEPC_PARAMETERS);
    for (int i = 0; i < M; i++) state->last[i] = inputs[i].resting;
    for (int row = 0; row < DEEPC_ROWS; row++) state->side[row] = 0;
}

int deepc_step(deepc_state *state, const real *y, const real *reference, const real *d, real *u)
{
    state->iterations = 0;
    const int is_set_up = state->max_iterations > 0;
    const int is_good = is_set_up && record(state, y, d) && are_sane(reference, M, P);
    const int status = is_good ? make_plan(state, reference) : DEEPC_BAD_VALUE;
    const int has_plan = state->sent < DEEPC_HORIZON;
    for (int i = 0; i < M; i++) {
        const real safe = inputs[i].holds ? state->last[i] : inputs[i].safe;
        const real wish = has_plan ? state->plan[state->sent][i] : safe;
        u[i] = state->last[i] = within_limits(state, i, wish);
    }
    state->sent += has_plan;
    return status;
}

int deepc_applied(deepc_state *state, const real *u)
{
    if (!are_sane(u, 0, M)) return DEEPC_BAD_VALUE;
    for (int i = 0; i < M; i++) state->last[i] = u[i];
    return 0;
}
