"""The exported controller: on emulated Cortex-M chips, and beside other generated solvers."""
