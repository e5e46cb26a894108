/* ---- A robot that does all it can ----
 *
 * A limit that the recording did not reach looks like a load that the robot does not answer. But
 * the robot is obeying. This watches one input, and the tracked output that it moves most.
 */

/* In an output's usual changes in a sample: */
#define FAST ((real)0.7)
#define MOVING ((real)0.1)
/* In spreads: */
#define BEYOND ((real)1.2) /* From the recorded mean. A nearer limit shows in the recording. */
#define SHORT ((real)0.1)  /* A distance below this may be noise. */
#define SAME ((real)0.25)  /* Two top speeds that differ by less are one. */
/* In tolerances: */
#define EXCESS ((real)0.15) /* By which the load must have grown. */
#define FADED ((real)0.3)   /* A motor that does this much less is no longer doing all it can. */
/* In samples: */
#define SUDDEN 20 /* Far from the recording, what a motor seems to do drifts more slowly. */
#define MEMORY 4  /* Over which the true load is averaged. */

/* One sample, for one input. The robot moves as if that were `asked` + `load`. */
typedef struct {
    real asked, load;
    real doubt;    /* How wrong the load may be. */
    real y, error; /* The output, and its reference less that. */
} Seen;

/* Say whether the output has moved towards its reference in the last few periods. */
static int has_closed(const deepc_input_watch *w, const Input *input, const Seen *seen)
{
    return sign_of(seen->error) * (seen->y - w->earlier[0]) > SHORT * outputs[input->output].spread;
}

/* Say whether it is a speed that has risen beyond the recorded ones, and stays short. It must have
 * got there by answering. A sensor that is stuck has been there all along. */
static int is_at_top(deepc_input_watch *w, const Input *input, const Seen *seen, real pace)
{
    const Output *output = &outputs[input->output];
    const real towards = sign_of(seen->error), y = seen->y;
    const int up = towards > 0, has_risen = has_closed(w, input, seen);
    const int is_known =
        w->is_at_top || (w->has_top[up] && magnitude(y - w->tops[up]) < SAME * output->spread);
    const int is_fast = output->rests_at < LARGEST && towards * (y - output->rests_at) > 0 &&
                        towards * (y - output->mean) > BEYOND * output->spread;
    const int is_short = magnitude(seen->error) > SHORT * output->spread && pace > -FAST;
    if (!(is_fast && is_short && (has_risen || is_known))) return 0;
    if (!has_risen) w->has_top[up] = 1, w->tops[up] = y;
    return 1;
}

/* Say whether the output closes on its reference, but more slowly than it is asked to. The motor
 * must do ever more, or a great deal. Otherwise the output only coasts. */
static int is_slow(deepc_input_watch *w, const Input *input, const Seen *seen, real pace)
{
    const real way = sign_of(seen->error) * input->sign;
    const real does = way * (seen->asked + seen->load - w->true_load);
    const int goes_on = way * w->way > 0 && pace > MOVING;
    const real most = goes_on ? larger(w->most_did, does) : does;
    w->most_did = most + (does - most) / SUDDEN;
    if (outputs[input->output].drifts && most - does > FADED * input->tolerance + input->noise)
        return 0;
    if (w->is_slow) return goes_on;
    const int does_more = !w->is_calm && does > way * w->did;
    const int tries = does_more || (does - way * input->mean) * input->scale > BEYOND;
    return pace > FAST && way * (w->true_load - seen->load) > EXCESS * input->tolerance && tries;
}

/* Follow the output. Say whether the load needs no other explanation. `span` is the samples since
 * the oldest of `recent`. */
static int is_excused(deepc_input_watch *w, const Input *input, const Seen *seen, int span)
{
    const real excess = (w->true_load - seen->load) / input->tolerance;
    if (w->is_calm && magnitude(excess) < EXCESS && magnitude(w->way) > 0) return 0;
    const real towards = sign_of(seen->error), way = towards * input->sign;
    const real pace = towards * (seen->y - w->recent[0]) / (real)span / outputs[input->output].pace;
    const int comes_back = w->is_at_top && way * w->way < 0 && w->way * excess > EXCESS;
    w->is_at_top = is_at_top(w, input, seen, pace);
    w->is_slow = is_slow(w, input, seen, pace);
    w->did = seen->asked + seen->load - w->true_load;
    w->way = way;
    if (!w->is_at_top && pace < MOVING) w->true_load += (seen->load - w->true_load) / MEMORY;
    w->is_calm = magnitude(excess) <= EXCESS && !(w->is_slow || w->is_at_top || comes_back);
    return w->is_slow || comes_back;
}
