import io

import numpy as np
import pytest

import scangpu as sg

from ..scans.test_spacetime import outbreak, scan

NODE = "<b>$a^$</b>"
DATA = {
    "region_id": ["01", "02", "03", "04"],
    "cases": [30, 1, 1, 2],
    "population": [9] * 4,
    "x": [0, 1, 3, 7],
    "y": [0] * 4,
}


def squares(**properties):
    features = [
        {
            "type": "Feature",
            "properties": {name: values[n] for name, values in properties.items()},
            "geometry": {"type": "Polygon", "coordinates": [[[n, 0], [n + 1, 0], [n + 1, 1], [n, 1], [n, 0]]]},
        }
        for n in range(4)
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.fixture(scope="module")
def result():
    return sg.treespatial_scan(
        DATA, node_id=[NODE] * 4, tree_node_id=["all", NODE], tree_parent_id=[None, "all"], nsim=99
    )


@pytest.mark.parametrize(
    "options", [{}, {"overlap": False}, {"kind": "tree"}, {"polygons": squares(code=[4, 3, 2, 1])}]
)
def test_users_text_stays_text(result, options):
    figure = result.plot(**options)
    texts = [note.text for note in figure.layout.annotations] + [trace.name for trace in figure.data]
    assert any("&lt;b&gt;" in text for text in texts)
    assert not any("<b>" in text for text in texts)
    assert {trace.type for trace in figure.data} == {"scatter"}  # geo and tile traces would fetch a base map
    result.plot(**options, plot_type="matplotlib").savefig(io.BytesIO())  # as mathematics, NODE would not parse


def test_the_cluster_is_drawn_on_its_own_polygon(result):
    assert np.nanmin(result.plot(polygons=squares(code=[4, 3, 2, 1])).data[-1].x) == 3
    ambiguous = squares(code=[4, 3, 2, 1], row=[1, 2, 3, 4])
    with pytest.raises(sg.InputError, match="id_property"):
        result.plot(polygons=ambiguous)
    assert np.nanmin(result.plot(polygons=ambiguous, id_property="row").data[-1].x) == 0
    with pytest.warns(sg.DataWarning, match="no polygon.*'04'"):
        result.plot(polygons=squares(code=[55, 3, 2, 1]))
    with pytest.raises(sg.InputError, match="No property"):
        result.plot(polygons=squares(code=list("abcd")))


def test_the_null_distribution(result):
    bars, line = result.plot("null").data
    assert (sum(bars.y), line.x[0]) == (99, result.most_likely_cluster.llr)


def test_days_of_a_space_time_cluster():
    result = scan(outbreak())
    assert list(result.plot().data[0].y) == result.daily_counts().observed.tolist()
    with pytest.raises(sg.InputError, match="coordinates"):
        result.plot("map")


def test_iterations_and_no_cluster():
    assert len(sg.iterative_scan(DATA, max_iter=2, nsim=9).plot(plot_type="matplotlib").axes) == 2
    assert sg.circular_scan(DATA, cases=[1] * 4, nsim=9).plot().layout.annotations[0].text == "No cluster"
