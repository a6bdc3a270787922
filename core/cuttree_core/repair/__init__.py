"""Keeps every cut that is still a minimum after a batch, and recomputes the rest. See docs/engine.md."""
