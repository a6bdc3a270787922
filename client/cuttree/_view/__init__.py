"""`cuttree view`: the page, live, from a local process that is an ordinary client of the graph."""
