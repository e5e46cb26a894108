/* ---- Leaps ----
 *
 * An output has leapt if neither the commands nor its own motion explain its change:
 *
 *     |change| > min(far, usual sqrt(n)) + ROOM n max(|predicted change|, |the last change|)
 *
 * n counts the samples since the last good one. A repeated value is no change.
 */

#define ROOM 2 /* An output may move this many times as fast as it did, or as was predicted. */

/* Return how far output j should have moved in this sample, from the last x and the command. */
static real predicted_change(const deepc_state *s, int j)
{
    real change = dot(prediction[j], s->x, DEEPC_PARAMETERS);
    for (int i = 0; i < M; i++) change += response[j][i] * (s->sample[i] - inputs[i].mean);
    return change;
}

static int has_leapt(const deepc_state *s, int j)
{
    const Output *output = &outputs[j];
    const real change = magnitude(s->sample[M + j] - s->window[NEWEST][M + j]);
    if (change <= smaller(output->far, output->usual)) return 0;
    const real n = (real)s->watch.elapsed;
    const real pace = larger(s->watch.outputs[j].motion, magnitude(predicted_change(s, j)));
    return change > smaller(output->far, output->usual * root(n)) + ROOM * n * pace;
}

/* Say whether to leave this sample out. A leap that stays is then believed, as if it had always
 * been there, and a large one is an alarm. */
static int is_spike(deepc_state *s)
{
    deepc_watch *watch = &s->watch;
    const real *y = s->sample + M, *before = s->window[NEWEST] + M;
    int leapt[P], count = 0, has_dropped = 1, large = -1;
    if (!watch->leap_ticks) { /* Waiting must not make a leap look any smaller. */
        if (s->gap >= DEEPC_WINDOW) return 0;
        watch->elapsed = 1 + s->gap;
    }
    for (int j = 0; j < P; j++) {
        const real rests_at = outputs[j].rests_at;
        count += leapt[j] = has_leapt(s, j);
        if (leapt[j])
            has_dropped &= rests_at < LARGEST &&
                           magnitude(y[j] - rests_at) < magnitude(before[j] - rests_at);
    }
    if (!count) {
        for (int j = 0; j < P; j++)
            if (!is_same(y[j], before[j])) watch->outputs[j].motion = magnitude(y[j] - before[j]);
        return watch->leap_ticks = 0;
    }

    /* A speed that drops may have met a sill. It gets longer to come back, and is doing so if it
     * has gained more than noise in the second half of that wait. */
    const int wait = has_dropped ? LONG_WAIT : SHORT_WAIT;
    for (int j = 0; j < P && watch->leap_ticks <= wait / 2; j++)
        watch->outputs[j].leap = magnitude(y[j] - before[j]);
    if (++watch->leap_ticks <= wait) return 1;
    for (int j = P - 1; j >= 0; j--) {
        const Output *output = &outputs[j];
        const real leap = y[j] - before[j], gained = watch->outputs[j].leap - magnitude(leap);
        if (!leapt[j]) continue;
        const int comes_back = has_dropped && gained > smaller(output->far, output->usual);
        /* Exactly 0 is what a driver with no data says. */
        if (!comes_back && (is_same(y[j], 0) || magnitude(leap) > output->small)) large = j;
        for (int k = 0; k < DEEPC_WINDOW; k++) s->window[k][M + j] += leap;
    }
    watch->leap_ticks = 0;
    if (large < 0) return 0;
    raise_alarm(s, DEEPC_LEAP, large);
    return SUPERVISES; /* The command that comes with the alarm is not made from the leap. */
}
