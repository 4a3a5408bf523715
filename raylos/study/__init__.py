"""The main job: plan the antennas, run it, and hold the result. Timing the back ends belongs here too."""
