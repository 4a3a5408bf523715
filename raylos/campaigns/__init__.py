"""Datasets: a specification is cut into parts, which threads or Dask workers write to one folder."""
