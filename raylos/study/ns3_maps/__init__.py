"""Exporting a scene with its sites to ns-3: the job, the data file of LOS maps, and the header that reads it."""
