/* ---- Whether the robot obeys ----
 *
 * A load and a dead motor look alike at first: the robot does less than it is asked to. The
 * controller pushes against both, and only under a load does the robot answer.
 */

/* In tolerances: */
#define QUIET ((real)0.2)   /* A load below this needs no watching. */
#define PUSH ((real)0.35)   /* The robot must answer a push of this size ... */
#define ANSWER ((real)0.15) /* ... with at least this, */
/* In the noise of a load's estimate: */
#define ANSWER_NOISE 3    /* and with this much more. */
#define DOUBT ((real)1.5) /* An estimate may be off by this much, ... */
#define EXTRAPOLATION 3   /* ... and by this much more for each spread ... */
#define RECORDED 2        /* ... that the outputs are beyond this many. */

#define LATE 3          /* Samples by which any healthy robot may answer late. */
#define MOST_EVIDENCE 2 /* A sample counts for at most this many, so that one cannot stop it. */
#define STRAIN 2        /* Periods, which are a horizon or a response time together. */
#define LONG_AGO 30000  /* Counts of samples end here, as an int may have 16 bits. */

/* Return row (the outputs less their means, 1). */
static real of_outputs(const real *row, const real *y)
{
    real sum = row[P];
    for (int j = 0; j < P; j++) sum += row[j] * (y[j] - outputs[j].mean);
    return sum;
}

/* Return by how many spreads the outputs are beyond the recorded ones. */
static real distance_beyond(const real *y)
{
    real squares = 0;
    for (int j = 0; j < P; j++) {
        const real part = of_outputs(place[j], y);
        squares += part * part;
    }
    return squares > RECORDED * RECORDED ? root(squares) - RECORDED : 0;
}

static void forget_push(deepc_input_watch *w)
{
    w->direction = w->evidence = 0;
    w->suspicion = w->strain = 0;
}

/* A new push begins when the load turns, and whenever the robot has answered `enough`. */
static void follow_push(deepc_input_watch *w, const Input *input, const Seen *seen, real enough)
{
    const int is_loaded = magnitude(seen->load) - seen->doubt > QUIET * input->tolerance;
    const real direction = is_loaded ? -sign_of(seen->load) : 0, done = seen->asked + seen->load;
    if (!is_same(direction, w->direction) || direction * done - w->least_done > enough) {
        w->direction = direction, w->asked = seen->asked, w->done = done, w->age = -1;
        w->least_done = direction * done;
    }
    w->least_done = smaller(w->least_done, direction * done);
    w->age += w->age < LONG_AGO;
}

/* Say whether a push on input i has had no answer, or it has strained at a limit for long. */
static int disobeys(deepc_state *s, int i, const Seen *seen)
{
    const Input *input = &inputs[i];
    deepc_input_watch *w = &s->watch.inputs[i];
    const real enough = ANSWER * input->tolerance + ANSWER_NOISE * input->noise;
    follow_push(w, input, seen, enough);
    const real push = w->direction * (seen->asked - w->asked);
    const real answer = w->direction * (seen->asked + seen->load - w->done);
    if (w->is_at_top && answer > -2 * enough) {
        w->evidence = 0, w->suspicion = w->strain = 0;
        return 0;
    }
    const real u = s->window[NEWEST][i], size = magnitude(seen->load) - seen->doubt;
    const int at_limit =
        seen->load < 0 ? u > s->planned[i][1] - input->edge : u < s->planned[i][0] + input->edge;
    real nearness = smaller(size, push / PUSH) / input->tolerance;
    if (at_limit && !is_same(w->direction, 0))
        nearness = larger(nearness, size / input->overload);
    w->suspicion = nearness >= 1 ? w->suspicion + (w->suspicion < LONG_AGO) : 0;
    w->evidence = nearness >= 1 ? w->evidence + smaller(nearness, MOST_EVIDENCE) : 0;
    /* Noise may hide an overload in any one sample, but not in most samples of a long while. */
    if (at_limit && size + DOUBT * input->noise > input->overload && !has_closed(w, input, seen))
        w->strain += w->strain < LONG_AGO;
    else
        w->strain -= w->strain > 0;
    const int is_overdue = w->suspicion > 1 && w->age > LATE;
    return w->strain > STRAIN * PERIOD || (is_overdue && w->evidence > (real)input->patience);
}

/* Say whether every output has had a new value since this last said so. A slow sensor's old value
 * cannot show an answer. */
static int is_fresh(deepc_watch *watch, const real *y)
{
    int was_waiting = 0, is_waiting = 0;
    for (int j = 0; j < P; j++) was_waiting |= watch->outputs[j].is_awaited;
    for (int j = 0; j < P; j++) {
        deepc_output_watch *w = &watch->outputs[j];
        const int interval = outputs[j].interval;
        const int is_old = interval > 1 && is_same(y[j], w->value) && w->repeats < interval;
        w->value = y[j];
        w->repeats = is_old ? w->repeats + 1 : 0;
        is_waiting |= w->is_awaited = is_old && (w->is_awaited || !was_waiting);
    }
    return !is_waiting;
}

/* Add a value to the last few. The first also fills the places before it. */
static void remember(real *values, real value, int is_first)
{
    for (int k = 0; k < KEPT; k++) values[k] = is_first || k == KEPT - 1 ? value : values[k + 1];
}

static void check_obedience(deepc_state *s, const real *reference)
{
    deepc_watch *watch = &s->watch;
    const real *y = s->window[NEWEST] + M, beyond = distance_beyond(y);
    const int is_first = !watch->is_started, fresh = is_fresh(watch, y) || is_first;
    watch->is_started = 1;
    watch->slow_ticks = (watch->slow_ticks + 1) % PERIOD;
    for (int k = 0; k < KEPT; k++) {
        const int is_new = is_first || (fresh && k == KEPT - 1);
        watch->ages[k] = is_new ? 0 : 1 + watch->ages[k + fresh];
    }
    for (int i = 0; i < M; i++) {
        const Input *input = &inputs[i];
        deepc_input_watch *w = &watch->inputs[i];
        Seen seen;
        seen.y = y[input->output];
        if (is_first || !watch->slow_ticks) remember(w->earlier, seen.y, is_first);
        if (!fresh) continue;
        remember(w->recent, seen.y, is_first);
        seen.error = reference[input->output] - seen.y;
        seen.asked = dot(observer[i], s->x, DEEPC_PARAMETERS);
        seen.load = dot(observer[M + i], s->x, DEEPC_PARAMETERS);
        seen.doubt = DOUBT * input->noise + smaller(EXTRAPOLATION * input->noise * beyond,
                                                    magnitude(of_outputs(level[i], y)));
        if (is_first) {
            forget_push(w);
            w->true_load = seen.load, w->way = 0;
            w->is_calm = 1, w->is_slow = w->is_at_top = 0;
        }
        if (is_excused(w, input, &seen, watch->ages[0] ? watch->ages[0] : 1)) forget_push(w);
        else if (disobeys(s, i, &seen)) raise_alarm(s, DEEPC_DISOBEYS, i);
    }
}
