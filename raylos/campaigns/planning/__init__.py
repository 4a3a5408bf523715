"""From a campaign's specification to its scenes, antennas and parts."""
