// What the exported sketches use of Arduino's core, for a test on this computer.
#include <cmath>
#include <cstdio>

static unsigned long microseconds;
static struct Key {
    unsigned long sent;  // In microseconds.
    int letter;
} keys[] = {KEYS {~0UL, 0}}, *next_key = keys;

inline unsigned long micros() { return microseconds += 4; }
inline void delay(unsigned long milliseconds) { microseconds += 1000 * milliseconds; }

static struct {
    void begin(long) {}
    int read() { return next_key->sent <= micros() ? next_key++->letter : -1; }
    void print(char letter) { std::putchar(letter); }
    void print(unsigned long value) { std::printf("%lu", value); }
    void print(float value, int decimals = 2) { std::printf("%.*f", decimals, (double)value); }
    void println(const char *text = "") { std::printf("%s\r\n", text); }
} Serial;
