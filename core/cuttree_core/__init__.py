"""Graphs, engines, the tree index and file formats. Nothing here is public: import from `cuttree`."""
