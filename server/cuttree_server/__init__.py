"""`service` keeps named graphs in `storage`. `server` puts it on the network, with `rpc` and `monitoring`."""
