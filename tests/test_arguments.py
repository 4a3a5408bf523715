"""Frequencies as text, and points as tables, wherever they can be given."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import raylos
from raylos.models import height, pathloss, soft
from tests.scenes import town

TX, RX = (0, 0, 30), np.random.default_rng(0).uniform((-100, -100, 1), (100, 100, 9), (300, 3))
D, MAP = np.array([20.0, 50, 90, 200]), np.eye(4)


@pytest.fixture(scope="module")
def tracer():
    return raylos.Tracer(town())


@pytest.mark.parametrize(
    "call",
    [
        lambda t, f: t.los(TX, RX, frequency=f),
        lambda t, f: t.clearance(TX, RX, frequency=f),
        lambda t, f: raylos.los_curve(t, TX, RX, frequency=f).los,
        lambda t, f: raylos.los_map(t, TX, "clearance", spacing=20, frequency=f).values,
        lambda t, f: raylos.path_loss("38.901-uma", f).mean(D),
        lambda t, f: raylos.path_loss("nyu-28", f).mean(D),
        lambda t, f: raylos.simulate("38.901-umi", spacing=25, frequency=f).settings["frequency"],
        lambda t, f: pathloss.CloseIn(f, 2).frequency,
        lambda t, f: pathloss.CloseIn.fit(D, 90 + D / 9, f).n,
        lambda t, f: pathloss.Winner(f, 20, 40)(D),
        lambda t, f: pathloss.Winner.fit(D, 90 + D / 9, [f, f, 3e9, 3e9]).C,
        lambda t, f: height.breakpoint_distance(f, 1.5, 25),
        lambda t, f: soft.soft_los(MAP, 1, f),
        lambda t, f: soft.soft_state(0.5, 0.4, f),
    ],
)
def test_a_frequency_may_be_text(tracer, call):
    np.testing.assert_array_equal(call(tracer, "28GHz"), call(tracer, 28e9))


@pytest.mark.filterwarnings("ignore:the Fresnel zone reaches")
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("names", ["z x y", "id Z X Y", "rx_z rx_x rx_y", "height x y"])
def test_a_table_is_read_by_its_columns_names(tracer, make, names):
    table = make(dict(zip(names.split()[::-1], [RX[:, 1], RX[:, 0], RX[:, 2], ["a"] * len(RX)], strict=False)))
    assert (tracer.los(TX, table) == tracer.los(TX, RX)).all()
    assert (raylos.los_curve(tracer, TX, table).los == raylos.los_curve(tracer, TX, RX).los).all()
    assert (raylos.Scene(table, [(0, 1, 2)]).vertices == RX).all()


def test_a_row_is_read_by_name_and_a_table_without_names_by_place(tracer):
    assert (tracer.los(pd.Series({"z": 30, "y": 0, "x": 0}), pd.DataFrame(RX)) == tracer.los(TX, RX)).all()
    with pytest.raises(raylos.InputError, match="several columns for x"):
        tracer.los(TX, pd.DataFrame(np.ones((2, 6)), columns=[f"{end}_{a}" for end in ("tx", "rx") for a in "xyz"]))


@pytest.mark.parametrize("crs", ["EPSG:32618", "+proj=tmerc +lon_0=-74 +lat_0=40.7 +datum=WGS84"])
def test_degrees_given_as_metres_warn_and_honest_points_do_not(crs):
    shift = (584_000, 4_506_000, 0) if "EPSG" in crs else (0, 0, 0)
    tracer = raylos.Tracer(raylos.Scene(town().vertices + shift, town().faces, crs=crs))
    degrees = np.stack(tracer.scene.to_lonlat(RX + shift), axis=-1)
    for call in (
        lambda: tracer.los(degrees[0], degrees),
        lambda: tracer.los(degrees[0], RX + shift),
        lambda: tracer.shadow_depth(degrees[0, [1, 0, 2]], degrees[1, [1, 0, 2]]),
        lambda: tracer.indoor(degrees),
    ):
        with pytest.warns(raylos.RaylosWarning, match="from_lonlat"):
            call()
    for point in [*RX, (0, 0, 1), (-74, 40.7, 5)]:
        tracer.los(np.add(TX, shift), np.add(point, shift))
