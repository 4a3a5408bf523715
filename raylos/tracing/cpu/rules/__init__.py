"""The plain and the Fresnel rule for one link, and the geometry under them. Every answer rests on these."""
