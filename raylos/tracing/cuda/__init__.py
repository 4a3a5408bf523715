"""The ``cuda`` back end: its kernels, and the Python that feeds and checks them."""
