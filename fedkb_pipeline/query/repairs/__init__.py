"""Answers and ranges over all repairs: `--over every-repair` and `--count repair-range`."""
