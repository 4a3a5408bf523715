"""Five papers, each redone by its own method through the public API."""

PAPERS = ("metro-carriage", "height-dependence", "nyu-path-loss", "dual-environment", "spatial-consistency")
TAKE_BUILDINGS = ("nyu-path-loss", "dual-environment")
