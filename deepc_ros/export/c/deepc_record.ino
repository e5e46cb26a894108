// Moves the robot, and prints a CSV file for `deepc build`. Fill in `measure` and `drive`.
// It begins when you send it a g, for go. While it runs, any character ends it.
#include <deepc_record.h>

// Read the outputs into y, and then any disturbances, in the order of the config.
void measure(float *y)
{
    for (int j = 0; j < DEEPC_RECORD_OUTPUTS + DEEPC_RECORD_DISTURBANCES; j++) y[j] = NAN;
}

// Send the inputs u to the robot.
void drive(const float *u)
{
    (void)u;
}

// For each input with a `base_topic`, write the command of your own controller.
void stabilise(const float *y, float *base)
{
    (void)y;
    for (int i = 0; i < DEEPC_RECORD_INPUTS; i++) base[i] = NAN;
}

static deepc_recorder recorder;
static unsigned long began, due;
static bool is_running;

// Serial.print gives two decimals by itself, which is too few. This gives 7 digits or more.
void print_value(float value)
{
    int decimals = 6;
    float size = value < 0 ? -value : value;
    for (; size > 0 && size < 1 && decimals < 20; size *= 10) decimals++;
    Serial.print(',');
    Serial.print(value, decimals);
}

// Say whether anything has come, and throw it away.
bool is_key_pressed()
{
    bool is_pressed = false;
    while (Serial.read() >= 0) is_pressed = true;
    return is_pressed;
}

void setup()
{
    Serial.begin(DEEPC_RECORD_BAUD);
}

void loop()
{
    float y[DEEPC_RECORD_OUTPUTS + DEEPC_RECORD_DISTURBANCES];
    float base[DEEPC_RECORD_INPUTS], u[DEEPC_RECORD_INPUTS];
    if (!is_running) {
        if (Serial.read() != 'g') return;  // Noise, or one more key to stop it, must not start it.
        Serial.println(DEEPC_RECORD_TITLES);
        delay(100);  // The rest of that line must not end the recording.
        is_key_pressed();
        deepc_record_init(&recorder);
        began = due = micros();
        is_running = true;
    }
    const unsigned long now = micros();
    if ((long)(now - due) < 0) return;
    due = (now - due < DEEPC_RECORD_MICROS ? due : now) + DEEPC_RECORD_MICROS;

    measure(y);
    stabilise(y, base);
    if (is_key_pressed()) deepc_record_stop(&recorder);
    const int status = deepc_record_step(&recorder, y, base, u);
    if (recorder.has_command) drive(u);
    is_running = status == DEEPC_RECORDING;
    if (is_running) {
        Serial.print(now - began);
        for (float value : u) print_value(value);
        for (float value : y) print_value(value);
        Serial.println();
    } else {
        Serial.println(status == DEEPC_OUTSIDE_LIMITS   ? "# An output left its limits."
                       : status == DEEPC_NO_MEASUREMENT ? "# A measurement is missing, or NaN."
                                                        : "# Done.");
    }
}
