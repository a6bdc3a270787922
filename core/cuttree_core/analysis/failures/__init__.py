"""Failure sweeps: what each of many scenarios does to minimum cuts. See docs/failures.md.

`request` and `report` are light, for clients. `run` is the engine's entry.
"""
