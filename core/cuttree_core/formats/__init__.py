"""Reading files: bytes become text (`text`), whose format (`foreign`) picks a reader (`graph_files`)."""

from cuttree_core.formats.edge_files import read_pairs
from cuttree_core.formats.graph_files import read_edges
from cuttree_core.formats.update_files import read_batch

__all__ = ["read_batch", "read_edges", "read_pairs"]
