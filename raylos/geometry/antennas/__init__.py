"""Antennas as data: their names and places, and the sectors that they serve."""
