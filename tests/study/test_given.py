"""The part of a large raster that is read around a file's points."""

import numpy as np
import pyproj
import pytest

from raylos.study.planning.given import GivenPoints

UTM = pyproj.CRS("EPSG:32618")
X, Y = 585_000, 4_509_000
LON, LAT = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(X, Y)


def window_of(tmp_path, table):
    (tmp_path / "masts.csv").write_text(table)
    return GivenPoints("tx", [(X + 500, Y, 30)], files=[tmp_path / "masts.csv"]).window(100)


@pytest.mark.parametrize("table", [f"x,y,height\n{X},{Y},9\n", f"lon,lat,height\n{LON},{LAT},9\n"])
def test_the_window_holds_a_files_points_and_typed_ones(tmp_path, table):
    corners = window_of(tmp_path, table).corners(UTM)
    np.testing.assert_allclose(corners, [(X - 100, Y - 100), (X + 600, Y + 100)], rtol=0, atol=0.01)


def test_there_is_no_window_while_x_and_y_could_be_degrees(tmp_path):
    assert window_of(tmp_path, f"x,y,height\n{LON},{LAT},9\n") is None
