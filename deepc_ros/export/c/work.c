/* ---- The cap ----
 *
 * The solver pays for all its work before it does it. Each iteration buys ITERATION_WORK, so the
 * cap on iterations bounds the time of a step. The prices are in the tables.
 */

/* Buy iterations until `work` can be paid for. Say whether the cap allows that. */
static int afford(deepc_state *s, int32_t work)
{
    for (; s->credit < work; s->credit += ITERATION_WORK, s->iterations++)
        if (s->iterations >= s->cap) return 0;
    return 1;
}

static int pay(deepc_state *s, int32_t work)
{
    if (!afford(s, work)) return 0;
    s->credit -= work;
    return 1;
}

/* Return the price of finding each active row's residual. */
static int32_t residuals_work(const deepc_state *s)
{
    return CALL_WORK + (int32_t)s->count * RESIDUAL_WORK + s->width * DOT_WORK;
}

/* Return the price of removing them. */
static int32_t correction_work(const deepc_state *s)
{
    const int32_t n = s->count, in_factor = n * n / 2 * (DOT_WORK + ADD_WORK);
    return CALL_WORK + n * CORRECTION_WORK + in_factor + s->width * ADD_WORK;
}

/* Return the price of releasing the active row at this place. */
static int32_t release_work(const deepc_state *s, int place)
{
    const int32_t below = s->count - 1 - place;
    return CALL_WORK + below * (MOVE_WORK + (int32_t)place * COPY_WORK + below * UPDATE_WORK / 2);
}
