/* ---- The plan ---- */

#define FARTHEST (1 / (500 * EPSILON)) /* How many ranges away an input's optimum may be. */

static int has_rate_row(int i) { return ROWS_PER_POINT > DEEPC_INPUTS && inputs[i].step < LARGEST; }

/* Return where the first change of input i counts from: the allowed input nearest to the last. */
static real rate_origin(const deepc_state *s, int i)
{
    return clip(s->window[NEWEST][i], s->planned[i][LOWER], s->planned[i][UPPER]);
}

/* Let input i stay at its origin, even if that leads its motor by more than a plan may. */
static void allow_lead(deepc_state *s, int i, int row)
{
    const real share = own_limits[i].share, most = own_limits[i].lead;
    real x = s->window[DEEPC_WINDOW - PAST][i];
    for (int k = DEEPC_WINDOW - PAST; k < DEEPC_WINDOW; k++) x += share * (s->window[k][i] - x);
    real lead = rate_origin(s, i) - x;
    for (int k = 0, point = 0; point < DEEPC_POINTS && magnitude(lead) > most; k++) {
        if (k == points[point]) {
            s->optimum[row] -= (lead - clip(lead, -most, most)) / rows[row].unit;
            point++, row += ROWS_PER_POINT;
        }
        lead *= 1 - share;
    }
}

/* Compute K x. Say whether it is near enough for rounding to leave anything of the inputs. */
static int find_optimum(deepc_state *s)
{
    int row;
    for (row = 0; row < DEEPC_ROWS; row++) {
        const real preview = s->is_previewed ? s->optimum[row] : 0;
        s->optimum[row] = dot(gain[row], s->x, DEEPC_PARAMETERS) + preview;
        if (!(magnitude(s->optimum[row]) < LARGEST)) return 0;
    }
    row = M;
    for (int i = 0; i < M; i++) {
        if (magnitude(s->optimum[i]) / FARTHEST > rows[i].upper - rows[i].lower) return 0;
        if (!has_rate_row(i)) continue;
        s->optimum[row] += (s->window[NEWEST][i] - rate_origin(s, i)) / rows[row].unit;
        row++;
    }
    for (int i = 0; HAS_OWN_LIMITS && i < M; i++)
        if (own_limits[i].lead < LARGEST) allow_lead(s, i, row++);
    return 1;
}

/* Take the plan from the solver, finished or not. An input at a limit gets just that limit, with no
 * rounding. */
static void keep_plan(deepc_state *s)
{
    for (int k = 0; k < DEEPC_POINTS; k++)
        for (int i = 0, row = k * ROWS_PER_POINT; i < M; i++, row++) {
            const real low = s->planned[i][LOWER], high = s->planned[i][UPPER];
            if (s->side[row]) {
                s->plan[k][i] = s->side[row] > 0 ? low : high;
                continue;
            }
            const real value = s->unfinished ? s->optimum[row] + effect(row, s->e) : s->value[row];
            s->plan[k][i] = clip(signals[i].centre + rows[row].unit * value, low, high);
        }
    for (int i = 0, row = M; i < M; i++) {
        if (!has_rate_row(i)) continue;
        const real origin = rate_origin(s, i), step = inputs[i].step;
        const real first = clip(s->plan[0][i], origin - step, origin + step);
        s->plan[0][i] = s->side[row] ? origin - (real)s->side[row] * step : first;
        row++;
    }
    s->age = 0;
}

/* Plan from x. Return a status. If the solver has nothing to show, the last plan stays. */
static int make_plan(deepc_state *s)
{
    if (!find_optimum(s)) return DEEPC_BAD_VALUE;
    const int status = solve_or_soften(s);
    if (status == DEEPC_NO_SOLUTION) return status;
    if (s->unfinished && !(dot(s->e, s->e, DEEPC_UNKNOWNS) < LARGEST)) start_over(s);
    keep_plan(s);
    return status;
}

/* Return the plan's input i at this step. Between two points it is a line. */
static real planned_input(const deepc_state *s, int i, int step)
{
    int k = 0;
    while (k < DEEPC_POINTS - 1 && points[k + 1] <= step) k++;
    if (k == DEEPC_POINTS - 1 || DEEPC_POINTS == DEEPC_HORIZON) return s->plan[k][i];
    const real share = (real)(step - points[k]) / (real)(points[k + 1] - points[k]);
    return s->plan[k][i] + share * (s->plan[k + 1][i] - s->plan[k][i]);
}

/* Take the plan's input i for the sample that begins. It is held over that sample's ticks. But one
 * with a rate limit would then spend each sample catching up. It moves along a line with the
 * planned mean, and the smaller of the slopes before and after. */
static void aim(deepc_state *s, int i, int had_plan)
{
    const real level = planned_input(s, i, s->age), before = level - s->level[i];
    s->level[i] = level;
    if (DEEPC_TICKS_PER_SAMPLE == 1) return;
    const real after = planned_input(s, i, s->age + 1) - level;
    const int ramps = had_plan && inputs[i].rate < LARGEST && before * after > 0;
    s->slope[i] = !ramps ? 0 : magnitude(before) < magnitude(after) ? before : after;
}

/* Return that line at this tick. */
static real aimed_input(const deepc_state *s, int i)
{
    if (DEEPC_TICKS_PER_SAMPLE == 1) return s->level[i];
    const real from_middle = (real)s->ticks - (real)(DEEPC_TICKS_PER_SAMPLE - 1) / 2;
    return s->level[i] + s->slope[i] * from_middle / DEEPC_TICKS_PER_SAMPLE;
}
