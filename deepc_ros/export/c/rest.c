/* ---- Rest ----
 *
 * A robot that is to stop gets the safe command, as it would with no controller. If it keeps
 * moving, as on a slope, the plan holds it instead.
 */

#define THERE ((real)1e-6)   /* In spreads: a reference may miss its place by rounding. */
#define NOISE 3              /* Standard errors of a mean. */
#define SLOWING ((real)0.25) /* The least by which a stopping robot slows down in a look. */
#define LOOKS 2              /* In a response time, which it has to begin to stop. */

static real distance_from_rest(const real *y, int j)
{
    return magnitude(y[j] - outputs[j].rests_at);
}

static int is_asked_to_rest(const deepc_state *s, const real *reference)
{
    for (int j = 0; j < P; j++) {
        const int moves_on = s->is_previewed && s->watch.outputs[j].is_previewed;
        const int is_there = distance_from_rest(reference, j) <= THERE * outputs[j].spread;
        if (outputs[j].rests && (moves_on || !is_there)) return 0;
    }
    return 1;
}

/* Say whether output j has been away from its place in the last two looks, and is not slowing. */
static int keeps_moving(const deepc_output_watch *seen, int j)
{
    const real drift = (seen->distance - seen->first) / (LOOK - 1), still = outputs[j].still;
    const real variance = larger(seen->squares / (LOOK - 1) - drift * drift, 0) / (2 * LOOK);
    const real size = still * (1 + NOISE * root(variance / (still * still)));
    const real before = sign_of(seen->means[1]) * seen->means[0] / size;
    const real now = magnitude(seen->means[1]) / size;
    return before > 1 && now > 1 && now > before - SLOWING;
}

/* Hand the robot back to the plan if it keeps moving, unless a frozen sensor only says so. */
static void look_back(deepc_state *s)
{
    deepc_watch *watch = &s->watch;
    int moves = 0, reads_rest = 1;
    watch->look_ticks = 0;
    watch->looks += !watch->is_held && watch->looks <= LOOKS;
    for (int j = 0; j < P; j++) {
        deepc_output_watch *seen = &watch->outputs[j];
        if (!outputs[j].rests) continue;
        reads_rest &= is_same(seen->first, 0) && is_same(seen->squares, 0);
        seen->means[0] = seen->means[1];
        seen->means[1] = seen->sum / LOOK;
        if (watch->looks <= LOOKS || !keeps_moving(seen, j)) continue;
        if (!(SUPERVISES && seen->is_stuck)) moves = 1;
        else raise_alarm(s, DEEPC_DISOBEYS, main_inputs[j]);
    }
    if (moves) watch->is_held = 1, watch->looks = 0;
    /* A sensor that reads exactly rest may be blind. So try without the plan, but only once. */
    else if (watch->is_held && reads_rest && !watch->has_retried)
        watch->is_held = 0, watch->has_retried = 1;
}

/* Say whether a rest may begin. If the robot was being driven, its sensors must then show that. */
static int begin_rest(deepc_state *s)
{
    const real *y = s->sample + M;
    int is_driven = 0;
    for (int i = 0; i < M; i++)
        is_driven |= inputs[i].rests && magnitude(s->last[i] - inputs[i].safe) > inputs[i].driven;
    for (int j = 0; j < P; j++) {
        if (outputs[j].rests && distance_from_rest(y, j) > outputs[j].braked_to) return 0;
        s->watch.outputs[j].is_stuck = is_driven;
        s->watch.outputs[j].stuck_at = y[j];
    }
    s->watch.has_retried = s->watch.look_ticks = s->watch.looks = 0;
    return 1;
}

/* Do not take the motion for a slope if deepc_applied has said that someone else is driving. */
static void excuse_override(deepc_state *s)
{
    deepc_watch *watch = &s->watch;
    for (int i = 0; i < M; i++)
        if (inputs[i].rests && magnitude(s->last[i] - watch->inputs[i].sent) > inputs[i].driven)
            watch->is_held = watch->look_ticks = watch->looks = 0;
}

static void check_rest(deepc_state *s, const real *reference)
{
    deepc_watch *watch = &s->watch;
    for (int j = 0; j < P; j++)
        if (!(magnitude(reference[j]) < LARGEST)) return; /* A bad reference ends no rest. */
    if (!is_asked_to_rest(s, reference)) {
        s->at_rest = watch->is_held = 0;
    } else if (s->at_rest || watch->is_held || begin_rest(s)) {
        excuse_override(s);
        for (int j = 0; j < P; j++) {
            deepc_output_watch *seen = &watch->outputs[j];
            if (!outputs[j].rests) continue;
            const real y = s->sample[M + j], distance = y - outputs[j].rests_at;
            if (!watch->look_ticks) {
                seen->first = seen->distance = distance;
                seen->sum = seen->squares = 0;
            }
            seen->squares += (distance - seen->distance) * (distance - seen->distance);
            seen->sum += seen->distance = distance;
            seen->is_stuck &= is_same(y, seen->stuck_at);
        }
        if (++watch->look_ticks >= LOOK) look_back(s);
        s->at_rest = !watch->is_held;
    }
    for (int i = 0; i < M; i++) s->rests[i] = (signed char)(s->at_rest && inputs[i].rests);
}
