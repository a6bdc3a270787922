"""One revision of an indexed graph, and how it answers each query."""
