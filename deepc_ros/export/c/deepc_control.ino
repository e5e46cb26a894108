// Controls the robot. Fill in `measure`, `aim`, `drive` and `halt`.
#include <deepc.h>

// Read the outputs into y, and then any disturbances, in the order of the config.
void measure(deepc_real *y)
{
    for (int j = 0; j < DEEPC_OUTPUTS + DEEPC_DISTURBANCES; j++) y[j] = NAN;
}

// Say where the outputs should be.
void aim(deepc_real *reference)
{
    for (int j = 0; j < DEEPC_OUTPUTS; j++) reference[j] = NAN;
}

// Send the inputs u to the robot.
void drive(const deepc_real *u)
{
    (void)u;
}

// Make the robot safe. This is called again and again after a stop, until the board is reset.
void halt()
{
}

static deepc_state state;
static unsigned long due;
static long failures;  // Ticks in a row with no new plan.
static bool is_stopped;

void stop(const char *reason)
{
    halt();
    is_stopped = true;
    Serial.println(reason);
}

void setup()
{
    halt();
    Serial.begin(115200);
    if (deepc_self_test(&state) != 0) stop("The self-test failed.");
    deepc_init(&state);
    // This bounds the time of a step. `deepc export` says to what. Limits on outputs need more.
    state.max_iterations = 20;
    due = micros();
}

void loop()
{
    const unsigned long period = (unsigned long)(DEEPC_PERIOD * 1e6f + 0.5f);
    deepc_real y[DEEPC_OUTPUTS + DEEPC_DISTURBANCES], reference[DEEPC_OUTPUTS], u[DEEPC_INPUTS];
    if (is_stopped) return halt();
    const unsigned long now = micros();
    if ((long)(now - due) < 0) return;
    const bool is_missed = now - due >= period;  // A tick that is over counts as one with no y.
    due += period;

    measure(y);
    aim(reference);
    const deepc_real *d = y + DEEPC_OUTPUTS;
    const int status = deepc_supervised_step(&state, is_missed ? NULL : y, reference, d, u);
    failures = status == DEEPC_SOLVED || status == DEEPC_ITERATION_LIMIT ? 0 : failures + 1;
    if (status == DEEPC_LEAP) stop("An output has leapt.");
    else if (status == DEEPC_DISOBEYS) stop("The robot does not obey.");
    else if (failures > DEEPC_PATIENCE) stop("Values have been bad, or ticks late, for too long.");
    else if (state.has_command) drive(u);
}
