"""`collect.auto` on robots that it knows nothing of, against the best period and dwell."""
