"""One revision of an indexed graph: its look-ups, the next revision, and what-if."""
