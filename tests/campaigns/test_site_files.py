"""A dataset whose sites come from a file of points."""

import numpy as np
import pandas as pd
import pytest

import raylos
from tests.campaigns.specs import contents, rows, small, stop_early

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture
def campaign(tmp_path):
    (tmp_path / "masts.csv").write_text("name,x,y,height\n007,10,20,300\n=1+1,50,60,\n")
    return small(frequencies=[]) | {"transmitters": {"file": str(tmp_path / "masts.csv"), "height": 200}}


def test_the_links_start_at_the_files_sites_which_keep_their_names(campaign, tmp_path):
    out = raylos.make_dataset(campaign, tmp_path / "d").path
    sites = rows(out).merge(pd.read_parquet(out / "transmitters.parquet")).groupby("name").first()
    np.testing.assert_allclose(sites.loc[["007", "=1+1"], ["tx_x", "tx_y", "tx_z"]], [(10, 20, 300), (50, 60, 200)])


def test_it_resumes_and_keeps_the_sites(campaign, tmp_path, small_parts):
    expected = contents(raylos.make_dataset(campaign, tmp_path / "whole").path)
    made = raylos.make_dataset(campaign, stop_early(campaign, tmp_path / "d"))
    assert contents(made.path) == expected
    assert any(made.realisations[0]["sites_sha256"] in name for name in expected if name.startswith("_kept"))


def test_a_changed_file_is_refused(campaign, tmp_path, small_parts):
    out = stop_early(campaign, tmp_path / "d")
    (tmp_path / "masts.csv").write_text("name,x,y,height\n007,11,20,300\n")
    with pytest.raises(raylos.InputError, match=r"masts\.csv"):
        raylos.make_dataset(campaign, out)


@pytest.mark.parametrize(
    ("transmitters", "message"),
    [
        ({"file": "a.csv", "count": 3}, "do not go together"),
        ({"count": 3, "height": 9}, "rows of a file"),
        ({"move_outdoors": True}, "goes with file"),
        ({"file": 3}, "name of a file"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(transmitters, message, tmp_path):
    with pytest.raises(raylos.InputError, match=message):
        raylos.make_dataset(small() | {"transmitters": transmitters}, tmp_path / "d")
