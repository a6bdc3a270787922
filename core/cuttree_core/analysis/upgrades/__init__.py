"""The cheapest added capacity that brings pairs to their targets: a covering program over cuts."""
