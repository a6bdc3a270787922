"""A graph and its batches: labels, exact weights and edges, as columns."""
