"""Files of triangles and polygons, one format a file."""
