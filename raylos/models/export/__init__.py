"""Printing a fitted model as C++ for ns-3, Python, MATLAB or LaTeX. Nothing here imports the rest of ``models``."""
