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

/* Take the `count`th value of a sample into its mean. */
static void average(real *mean, real value, int count)
{
    const int is_first = DEEPC_TICKS_PER_SAMPLE == 1 || count == 1;
    *mean = is_first ? value : *mean + (value - *mean) / (real)count;
}

/* Return what the robot's own limits let through of the command u. It starts at rest. */
static real acting(deepc_state *s, int i, real u)
{
    const OwnLimit *own = &own_limits[i];
    real v = clip(u, own->low, own->high);
    const real x = s->has_begun ? s->motor[i] : v;
    const int is_mirrored = own->mirrored && x < 0;
    const real ahead = is_mirrored ? own->down : own->up;
    const real behind = is_mirrored ? own->up : own->down;
    v = v - x > ahead ? x + ahead : x - v > behind ? x - behind : v;
    s->motor[i] = x + own->share * (v - x);
    return v;
}

/* Add the sample to the window, and say whether it has a measurement. If so, fill a short gap
 * before it with a straight line. After a long gap, take the robot to have been at rest. */
static int record(deepc_state *s)
{
    real *newest = s->window[NEWEST];
    for (int k = 0; k < NEWEST; k++)
        for (int i = 0; i < SIGNALS; i++) s->window[k][i] = s->window[k + 1][i];
    for (int i = 0; i < (s->measurements ? SIGNALS : M); i++) newest[i] = s->sample[i];
    if (!s->measurements) {
        s->gap += s->gap < DEEPC_WINDOW;
        return 0;
    }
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

/* x = (older samples - newest, newest - centre, reference - y, 1), in spreads. Such differences
 * lose no digits, however far from zero the robot works. */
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
