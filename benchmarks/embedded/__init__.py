"""The exported controller: on an emulated Cortex-M4F, and beside other generated solvers."""
