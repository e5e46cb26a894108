/* Starts a Cortex-M4F, runs the self-test, and then main. Output goes to qemu by semihosting. */
#include <stdlib.h>

#include "deepc.h"

int main(void);
void initialise_monitor_handles(void);

static void reset(void)
{
    static deepc_state state;
    *(volatile unsigned long *)0xE000ED88 |= 0xFUL << 20; /* Turn the FPU on. */
    initialise_monitor_handles();
    exit(deepc_self_test(&state) || main());
}

static void fault(void) { _Exit(2); }

void _fini(void) {}

/* The top of the board's RAM, then the handlers of reset, NMI and hard fault. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, reset, fault, fault};
