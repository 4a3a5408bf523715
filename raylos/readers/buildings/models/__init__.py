"""City models, whose buildings are solids: CityJSON, CityGML and 3D vector files, and the ground that they imply."""
