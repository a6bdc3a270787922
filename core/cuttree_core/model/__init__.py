"""Plain data: a graph, its batches and its cut tree, and what queries take and give."""
