"""Things that move, and LOS over time: tracks, their generators, the series, and its blockages."""
