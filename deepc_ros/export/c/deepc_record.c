/* The commands of a recording:  u = centre + base + gains (setpoint - y) + amplitude x level
 *
 * Each input has random levels of its own, from -1 to 1, and stays on each for a random dwell.
 */
#include "deepc_record.h"

#include <float.h>

enum { M = DEEPC_RECORD_INPUTS, P = DEEPC_RECORD_OUTPUTS, NONE = -1 };

#define UNSET FLT_MAX /* In the tables: there is no such limit, or the start sets this value. */

/* An input that holds has no safe command. It starts from `safe`, or from the output `start`. */
typedef struct {
    float min, max, rate, safe, centre, amplitude;
    int holds, start, is_based;
} Input;

typedef struct {
    float min, max, setpoint;
} Output;

/* @tables */

static float clip(float value, float low, float high)
{
    return value > high ? high : value > low ? value : low;
}

static int is_finite(float value) { return value >= -FLT_MAX && value <= FLT_MAX; }

/* Return 16 random bits, by Marsaglia's xorshift. */
static uint32_t draw(deepc_recorder *r)
{
    r->random ^= r->random << 13;
    r->random ^= r->random >> 17;
    r->random ^= r->random << 5;
    return r->random >> 16;
}

static float next_level(deepc_recorder *r, int i)
{
    if (r->dwell[i]-- <= 0) {
        const float level = (float)draw(r) / 32767.5f - 1;
        r->level[i] = !TWO_LEVELS ? level : level < 0 ? -1.0f : 1.0f;
        r->dwell[i] = dwells[draw(r) % (sizeof dwells / sizeof dwells[0])] - 1;
    }
    return r->level[i];
}

/* Fix what the config leaves open, from the first measurement and the safe command. */
static void start(deepc_recorder *r, const float *y)
{
    for (int j = 0; j < P; j++)
        r->setpoint[j] = outputs[j].setpoint < UNSET ? outputs[j].setpoint : y[j];
    for (int i = 0; i < M; i++) {
        const Input *in = &inputs[i];
        if (in->start != NONE) r->last[i] = clip(y[in->start], in->min, in->max);
        const float fitted = clip(r->last[i], in->min + in->amplitude, in->max - in->amplitude);
        r->centre[i] = in->centre < UNSET ? in->centre : in->is_based ? 0 : fitted;
    }
}

/* Return the status after this measurement, and count the ticks in a row that had none. */
static int judge(deepc_recorder *r, const float *y, const float *base)
{
    int is_good = y != 0;
    for (int j = 0; j < P; j++) is_good = is_good && is_finite(y[j]);
    for (int i = 0; i < M; i++)
        is_good = is_good && (!inputs[i].is_based || (base && is_finite(base[i])));
    r->missed = is_good ? 0 : r->missed + 1;
    if (r->samples >= DEEPC_RECORD_SAMPLES) return DEEPC_RECORDED;
    if (r->missed > (r->samples ? RIDE_TICKS : 0)) return DEEPC_NO_MEASUREMENT;
    for (int j = 0; is_good && j < P; j++)
        if (y[j] < outputs[j].min || y[j] > outputs[j].max) return DEEPC_OUTSIDE_LIMITS;
    return DEEPC_RECORDING;
}

static void excite(deepc_recorder *r, const float *y, const float *base)
{
    if (!r->samples++) start(r, y);
    for (int i = 0; i < M; i++) {
        const Input *in = &inputs[i];
        float wish = r->centre[i] + in->amplitude * next_level(r, i) + (in->is_based ? base[i] : 0);
        for (int j = 0; j < P; j++) wish += gains[i][j] * (r->setpoint[j] - y[j]);
        if (!is_finite(wish)) continue;
        wish = clip(wish, r->last[i] - in->rate, r->last[i] + in->rate);
        r->last[i] = clip(wish, in->min, in->max);
    }
}

void deepc_record_init(deepc_recorder *recorder)
{
    recorder->samples = recorder->missed = recorder->has_command = 0;
    recorder->status = DEEPC_RECORDING;
    recorder->random = SEED;
    for (int i = 0; i < M; i++) recorder->dwell[i] = 0, recorder->last[i] = inputs[i].safe;
}

int deepc_record_step(deepc_recorder *recorder, const float *y, const float *base, float *u)
{
    if (!recorder->random) deepc_record_init(recorder); /* A static one that was never set up. */
    if (recorder->status == DEEPC_RECORDING) recorder->status = judge(recorder, y, base);
    if (recorder->status == DEEPC_RECORDING && !recorder->missed) excite(recorder, y, base);
    recorder->has_command = 1;
    for (int i = 0; i < M; i++) {
        const int is_safe = recorder->status != DEEPC_RECORDING && !inputs[i].holds;
        u[i] = is_safe ? inputs[i].safe : recorder->last[i];
        recorder->has_command &= recorder->samples || inputs[i].start == NONE;
    }
    return recorder->status;
}

void deepc_record_stop(deepc_recorder *recorder)
{
    if (recorder->status == DEEPC_RECORDING) recorder->status = DEEPC_RECORDED;
}
