"""The queries. Each is a function of an `Index`."""
