"""What the browser draws in 3D: the scene, the maps on it, and the antennas with their links."""
