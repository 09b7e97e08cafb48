import numpy as np
import pytest

from fdisac.experiments.sweeps.netcdf import Blank, Contents, Variable, read_netcdf, write_netcdf


def contents(number, texts):
    variables = {
        "value": Variable(("trial",), np.full(3, number), {}),
        "text": Variable(("code",), np.array(texts, object), {}),
    }
    return Contents(variables, {"trial": Variable(("trial",), np.arange(3), {})}, {})


@pytest.mark.parametrize("texts", [[""], ["another"], ["", "an error that came late"]])
def test_a_blank_made_early_leaves_nothing_of_its_time_in_the_file(tmp_path, texts):
    write_netcdf(contents(2.5, texts), tmp_path / "a.nc", Blank(contents(0.0, [""])))
    stored = read_netcdf(tmp_path / "a.nc")
    assert (stored["value"].tolist(), stored["text"].tolist()) == ([2.5] * 3, texts)
    assert stored["trial"].tolist() == [0, 1, 2]
