"""Cuts within induced subgraphs, on arrays. `analysis.subgraphs` leads here from an index."""
