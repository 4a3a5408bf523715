"""The scene and its LOS in 3D, through viser: live from a server, or as one page that needs none."""
