"""From traced links to curves, intervals and fits."""
