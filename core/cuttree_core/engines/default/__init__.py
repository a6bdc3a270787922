"""The default engine: a Gomory-Hu tree from flows that are nearly all local. See docs/engine.md."""
