"""The sentences of the bare UNAVAILABLE with which a server turns calls away, so that their callers come back."""

STARTING = "The server is starting."
STOPPING = "The server is stopping."
