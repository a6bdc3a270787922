"""The objects that users hold, and the queries on them. `cuttree` gives them their public names."""
