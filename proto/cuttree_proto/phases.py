"""The sentences of the bare UNAVAILABLE with which a server turns calls away, so that their callers come back."""

STARTING = "The server is starting."
STOPPING = "The server is stopping."

WAIT_HEADER = "cuttree-wait"
"""The response header in which a server says why a call is held up."""
