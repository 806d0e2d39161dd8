"""A birthplace and a residence as the two sides."""

import pytest
import xarray as xr

import xmig


@pytest.mark.parametrize("ending", ["csv", "parquet", "nc"])
@pytest.mark.parametrize(
    ("born", "living"), [("birthplace", "residence"), ("Country of birth", "Country of residence")]
)
def test_they_are_recognised_though_they_share_no_region(tmp_path, ending, born, living):
    stocks = xr.DataArray([[1.0, 2, 4], [8, 16, 32]], {living: ["X", "Y"], born: ["A", "B", "C"]})
    xmig.write(stocks, path := tmp_path / f"stocks.{ending}")
    assert xmig.read_flows(path).sel(origin="B", destination="Y") == 16


def test_a_birthplace_beside_an_origin_is_not_one(tmp_path):
    table = xr.DataArray([[1.0, 2], [4, 8]], {"birthplace": ["A", "B"], "residence": ["X", "Y"]})
    xmig.write(table.expand_dims(origin=["P"]), tmp_path / "t.nc")
    with pytest.raises(xmig.ReadError, match="which dimension is the destination"):
        xmig.read_flows(tmp_path / "t.nc")
