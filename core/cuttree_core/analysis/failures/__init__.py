"""Failure sweeps: what each of many scenarios does to minimum cuts. `run` is the entry. See docs/failures.md."""
