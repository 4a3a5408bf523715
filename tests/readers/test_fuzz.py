"""Damage to a file gives a scene or an ``InputError`` that names it, and never anything else."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raylos
from tests.readers.buildings import test_formats as formats
from tests.readers.buildings.test_city_models import block, house
from tests.readers.geodata import city_document, citygml, gml_surfaces, saved
from tests.readers.surfaces.test_raster_rules import BLOCK, tif, vrt

TOKENS = ["", "0", "-1", "1e308", "NaN", "null", "[]", "{}", '""', "99999999999", "true", "[[1]]", "x", "<a/>", "0.5"]
SAMPLES = {
    "Esri JSON": formats.esri,
    "KML": formats.kml,
    "Overpass JSON": formats.overpass,
    "OSM": formats.as_osm,
    "GeoJSON": lambda f: formats.by_gdal(f, "a.geojson"),
    "CityGML": lambda f: saved(
        f / "a.gml", citygml([f"<c:Building>{gml_surfaces('lod1Solid', block(x, 9))}</c:Building>" for x in (0, 30)])
    ),
    "CityJSON": lambda f: saved(f / "a.json", city_document({"a": house(0, 0, 0), "b": house(50, 0, 4)})),
    "CityJSONSeq": lambda f: saved(
        f / "a.jsonl",
        "\n".join(
            map(json.dumps, [city_document({}), city_document({"a": house(0, 0, 0)}) | {"type": "CityJSONFeature"}])
        ),
    ),
    "VRT": lambda f: vrt(f / "a.vrt", tif(f / "t.tif", BLOCK).name),
    "OBJ": lambda f: saved(f / "a.obj", "o a\nv 0 0 0\nv 9 0 0\nv 9 9 9\nv 0 9 9\nf 1 2 3 4\n"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", SAMPLES)
def test_damage_is_explained(tmp_path, form):
    path = SAMPLES[form](tmp_path)
    words = re.split(r"([\w.-]+)", path.read_text())

    @settings(max_examples=60)
    @given(st.lists(st.tuples(st.integers(0, len(words) - 1), st.sampled_from(TOKENS)), min_size=1, max_size=3))
    def damaged(changes):
        path.write_text("".join(dict(changes).get(place, word) for place, word in enumerate(words)))
        try:
            assert np.isfinite(raylos.load(path).vertices).all()
        except raylos.InputError as error:
            assert path.name in str(error)

    damaged()
