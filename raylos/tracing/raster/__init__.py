"""Tracing grids of heights as they are, with no triangles. ``backend`` joins them to any back end's meshes."""
