"""Where antennas stand. Each function takes a ``Tracer`` and returns ``(N, 3)`` points.

Heights are metres above the ground. In a city, antennas stand only where the file has data, and
receivers that are indoors are left out.
"""

from raylos.placement.receivers import drop, facades, grid, rings
from raylos.placement.transmitters import sites

__all__ = ["drop", "facades", "grid", "rings", "sites"]
