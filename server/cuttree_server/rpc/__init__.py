"""A call's way through the server: the `gate` admits it, and the `servicer` reads its `uploads` and writes replies."""
