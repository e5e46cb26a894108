"""Measurements of speed, memory and control quality. Run each as `python -m benchmarks.NAME`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # One core, as in the nodes.
