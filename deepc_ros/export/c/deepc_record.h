/* Excites a robot for a recording, in C99, with no dependency, no heap and no global state.
 *
 *     static deepc_recorder recorder;
 *     deepc_record_init(&recorder);
 *     status = deepc_record_step(&recorder, y, base, u);     once in every period
 *
 * While the status is DEEPC_RECORDING, print a line with the time, u, y and any disturbances.
 * Print 7 digits or more of each: "%.9g" does, but not Serial.print by itself.
 */
#ifndef DEEPC_RECORD_H
#define DEEPC_RECORD_H

#include <stdint.h>

/* @sizes */

#ifdef __cplusplus
extern "C" {
#endif

/* After any but the first, the command is the safe one, and the status stays. */
enum {
    DEEPC_RECORDING = 0,
    DEEPC_RECORDED = 1,       /* All the samples are there, or it was stopped. */
    DEEPC_OUTSIDE_LIMITS = 2, /* An output has left its limits. */
    DEEPC_NO_MEASUREMENT = 3  /* For too long, or at the start, a value was missing or NaN. */
};

typedef struct {
    long samples;    /* How many ticks it has recorded. */
    int has_command; /* 0 while an input that holds has nothing to hold. Send nothing then. */

    /* The rest is private. */
    int status, missed;
    uint32_t random;
    long dwell[DEEPC_RECORD_INPUTS]; /* For how many more ticks each level stays. */
    float level[DEEPC_RECORD_INPUTS], centre[DEEPC_RECORD_INPUTS], last[DEEPC_RECORD_INPUTS];
    float setpoint[DEEPC_RECORD_OUTPUTS];
} deepc_recorder;

void deepc_record_init(deepc_recorder *recorder);

/* Write the command to apply now to u, given the outputs y just measured, and return a status.
 * `base` is your own controller's command for each input that has a `base_topic`, or NULL if none
 * has. */
int deepc_record_step(deepc_recorder *recorder, const float *y, const float *base, float *u);

/* End the recording early. The next step gives the safe command. */
void deepc_record_stop(deepc_recorder *recorder);

#ifdef __cplusplus
}
#endif
#endif
