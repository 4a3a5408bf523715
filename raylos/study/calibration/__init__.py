"""``calibrate``: a two-state model of path loss from measured links."""
