"""Reading files: bytes become text (`text`), whose format (`formats`) picks a reader (`graph_files`)."""

from cuttree_core.io.read.edge_files import read_pairs
from cuttree_core.io.read.graph_files import read_edges
from cuttree_core.io.read.update_files import read_changes

__all__ = ["read_changes", "read_edges", "read_pairs"]
