"""Checks a cut tree against its edges. It shares no code with what builds, repairs or reads the tree."""
