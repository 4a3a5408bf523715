"""Printing a fitted model as C++ for ns-3, Python, MATLAB or LaTeX. Nothing here imports the rest of ``models``.

``formulas`` states each family once, and ``description`` holds what a fit adds. Each language has a file that prints
those two, and ``formats`` chooses among them.
"""
