/* ---- The solver ---- */

#define MOST_REFINEMENTS 4 /* Of a solution. After these ... */
#define ACCEPTED_MISS 100  /* ... it may be off by this many tolerances. */
#define WARM_START_SHARE 3 /* The cap must pay for this many passes over the rows that are kept. */

enum { AT_THE_CAP = -2 };

/* Return the most violated row of the earliest point that has one, or NONE. In that order, few rows
 * are usually released again. Return the most violated of all rows if the solve takes long, or if
 * outputs have hard limits: meeting those step by step inverts the plant, which may be unstable. */
static int next_violated(deepc_state *s)
{
    const int in_order = !MAY_SOFTEN && s->iterations < DEEPC_ROWS;
    const int is_free = !s->count && !s->iterations; /* Every step begins with such a search. */
    int worst = NONE, end = DEEPC_ROWS;
    int32_t width = 0;
    real most = 0;
    if (!is_free && !afford(s, (int32_t)DEEPC_ROWS * SEARCH_WORK + (WIDTH - s->width) * DOT_WORK))
        return AT_THE_CAP;
    for (int row = 0; row < end; row++) {
        if (s->side[row]) continue;
        real value = s->optimum[row];
        if (s->count) {
            value += effect(row, s->e);
            width += rows[row].width;
        }
        s->value[row] = value;
        const real above = value - s->bounds[row][UPPER], below = s->bounds[row][LOWER] - value;
        const real violation = above > 0 ? above : below;
        if (violation > most && violation > tolerance(s, row)) {
            most = violation;
            worst = row;
            if (in_order) end = (row / ROWS_PER_POINT + 1) * ROWS_PER_POINT;
        }
    }
    if (!is_free) s->credit -= (int32_t)end * SEARCH_WORK + width * DOT_WORK;
    return worst;
}

/* Bring a violated row to its bound, and make it active. On the way, release each row whose
 * multiplier reaches zero. Return a status. */
static int activate(deepc_state *s, int row)
{
    const int side = s->value[row] < s->bounds[row][LOWER] ? 1 : -1;
    const real sign = (real)side;
    real violation = sign * (bound(s, row, side) - s->value[row]), multiplier = 0;
    for (;;) {
        const real pivot = find_direction(s, row);
        if (pivot < 0) return DEEPC_ITERATION_LIMIT;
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
            s->width += rows[row].width;
            return DEEPC_SOLVED;
        }
        if (!pay(s, release_work(s, blocking))) return DEEPC_ITERATION_LIMIT;
        release(s, blocking);
    }
}

/* Set each active row's residual to its distance from its bound. Return the most, in tolerances. */
static real measure_residuals(deepc_state *s)
{
    real most = 0;
    for (int i = 0; i < s->count; i++) {
        const int row = s->active[i];
        s->residual[i] = bound(s, row, s->side[row]) - s->optimum[row] - effect(row, s->e) -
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
    for (int i = 0; i < s->count; i++) {
        const int row = s->active[i];
        s->residual[i] = bound(s, row, s->side[row]) - s->optimum[row];
    }
}

/* Remove the residuals, and release all rows whose multipliers then have the wrong sign, until none
 * has. Return a status. */
static int settle(deepc_state *s)
{
    while (s->count) {
        const int count = s->count;
        if (!pay(s, correction_work(s) + CLEAR_WORK + (int32_t)count * SETTLE_WORK))
            return DEEPC_ITERATION_LIMIT;
        correct(s, s->e, s->multiplier, 0);
        for (int i = count - 1; i >= 0; i--) {
            if ((real)s->side[s->active[i]] * s->multiplier[i] >= 0) continue;
            if (!pay(s, release_work(s, i))) return DEEPC_ITERATION_LIMIT;
            release(s, i);
        }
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
        if (s->optimum[row] < s->bounds[row][LOWER]) s->side[row] = 1;
        if (s->optimum[row] > s->bounds[row][UPPER]) s->side[row] = -1;
    }
}

/* Solve from the rows that are active now, until the step has taken `cap` iterations. */
static int solve(deepc_state *s, int cap)
{
    s->cap = cap;
    while (s->count && WARM_START_SHARE * correction_work(s) / ITERATION_WORK >= cap)
        release_from(s, s->count / 2);
    if (ROWS_PER_POINT == DEEPC_INPUTS) guess_sides(s);
    start_over(s);
    int status = settle(s), refinements = 0;
    while (status == DEEPC_SOLVED) {
        const int row = next_violated(s);
        if (row != NONE) {
            status = row == AT_THE_CAP ? DEEPC_ITERATION_LIMIT : activate(s, row);
            continue;
        }
        if (s->count && !pay(s, residuals_work(s) + (int32_t)s->count * SETTLE_WORK))
            return DEEPC_ITERATION_LIMIT;
        const real miss = measure_residuals(s);
        if (miss <= (refinements < MOST_REFINEMENTS ? 1 : ACCEPTED_MISS)) break;
        status = refinements++ < MOST_REFINEMENTS ? settle(s) : DEEPC_NO_SOLUTION;
    }
    return status;
}

/* Make the hard limits on outputs soft, or hard again. The factor holds up to the first of them. */
static void set_softened(deepc_state *s, int softened)
{
    int place = 0;
    for (; place < s->count; place++) {
        const Row *row = &rows[s->active[place]];
        if (row->softness[1] > row->softness[0]) break;
    }
    release_from(s, place);
    s->softened = softened;
}

/* Solve with the limits as given. If hard ones on outputs are not met within half of the cap, solve
 * with soft ones, and go on with those at the next step if the cap cuts that short. If rounding
 * defeats the solver, try once more with a new factor. */
static int solve_or_soften(deepc_state *s)
{
    s->credit = 0;
    if (MAY_SOFTEN && s->softened && !s->unfinished) set_softened(s, 0);
    const int may_soften = MAY_SOFTEN && !s->softened;
    int status = solve(s, s->max_iterations / (may_soften ? 2 : 1));
    if (may_soften && status != DEEPC_SOLVED) {
        set_softened(s, 1);
        status = solve(s, s->max_iterations);
    }
    if (status == DEEPC_NO_SOLUTION) {
        release_from(s, 0);
        s->careful = 1;
        status = solve(s, s->max_iterations);
        s->careful = 0;
    }
    s->unfinished = status == DEEPC_ITERATION_LIMIT;
    return status;
}
