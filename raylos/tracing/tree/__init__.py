"""The bounding volume hierarchy (BVH) and its construction, for every back end."""
