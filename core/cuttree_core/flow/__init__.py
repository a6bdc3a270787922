"""Maximum flows, on which the engines, repair and some queries rest."""
