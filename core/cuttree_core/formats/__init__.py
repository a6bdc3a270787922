"""Reading files: bytes become text (`text`), text becomes a table (`layout`, `table`), and a table becomes edges."""

from cuttree_core.formats.edge_files import read_edges, read_pairs
from cuttree_core.formats.update_files import read_batch

__all__ = ["read_batch", "read_edges", "read_pairs"]
