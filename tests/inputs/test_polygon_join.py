import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.inputs.boundaries.join import match_features
from scangpu.tables.polygons import read_polygons

from ..examples import RUN

NAMES = ["Ash", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Larch", "Oak", "Pine"]
CELLS = np.array([(n % 3, n // 3) for n in range(9)])
TOWNS = pd.DataFrame({"region_id": range(1, 10), "name": NAMES, "x": CELLS[:, 0] + 0.5, "y": CELLS[:, 1] + 0.5})
SHUFFLED, IN_ORDER, NUMBERS = [3, 8, 0, 6, 2, 7, 1, 5, 4], list(range(9)), list(range(1, 10))


def cells(corners, **properties):
    features = [
        {
            "type": "Feature",
            "properties": {name: values[n] for name, values in properties.items()},
            "geometry": {"type": "Polygon", "coordinates": [np.add(corner, [(0, 0), (1, 0), (1, 1), (0, 1)]).tolist()]},
        }
        for n, corner in enumerate(corners)
    ]
    return {"type": "FeatureCollection", "features": features}


def names(order):
    return [NAMES[n] for n in order]


def joined(polygons, regions, id_property=None):
    return match_features(read_polygons(polygons, id_property), regions).region.tolist()


@pytest.mark.parametrize("columns", [["name"], ["name", "x", "y"]])
@pytest.mark.parametrize("number", ["OBJECTID", "FID", "id", "code"])
@pytest.mark.parametrize("order", [SHUFFLED, [0, 1, 2, 3, 4, 5, 7, 6, 8]])
def test_most_names_beat_all_row_numbers(columns, number, order):
    polygons = cells(CELLS[order], NAME=[*names(order[:-1]), "Other"], **{number: NUMBERS})
    assert joined(polygons, TOWNS[["region_id", *columns]]) == [*order[:-1], -1]


def test_the_command_paints_the_right_town(tmp_path):
    TOWNS.assign(population=1000, cases=[60] + [10] * 8).to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "map.json").write_text(json.dumps(cells(CELLS[SHUFFLED], OBJECTID=NUMBERS, NAME=names(SHUFFLED))))
    flags = [f"--polygons={tmp_path}/map.json", f"--out={tmp_path}/out", "--backend=cpu", "--seed=1"]
    assert main(["circular", f"{tmp_path}/cases.csv", *flags]) == 0
    (feature,) = json.loads((tmp_path / "out/clusters.geojson").read_text())["features"]
    assert np.max(feature["geometry"]["coordinates"]) == 1


@pytest.mark.parametrize(
    "regions",
    [
        TOWNS[["region_id", "x", "y"]],
        TOWNS[["region_id"]].assign(longitude=TOWNS.x, latitude=TOWNS.y),
        TOWNS[["region_id"]].assign(x=5e5 + 9e4 * TOWNS.x, y=4e6 + 11e4 * TOWNS.y),
        TOWNS[["region_id"]].assign(name=[f"{name} County" for name in NAMES]),
    ],
)
def test_row_numbers_are_checked(regions):
    right, wrong = (cells(CELLS[order], OBJECTID=NUMBERS, NAME=names(order)) for order in (IN_ORDER, SHUFFLED))
    assert joined(right, regions) == IN_ORDER
    with pytest.raises(sg.InputError, match=r"OBJECTID = region_id, but.*id_property"):
        joined(wrong, regions)
    with pytest.warns(sg.DataWarning, match="OBJECTID = region_id, but"):
        assert joined(wrong, regions, "OBJECTID") == IN_ORDER


def test_coordinates_choose_between_two_numberings():
    polygons = cells(CELLS[SHUFFLED], row=NUMBERS, code=[n + 1 for n in SHUFFLED])
    assert joined(polygons, TOWNS) == SHUFFLED
    assert joined(cells(CELLS[SHUFFLED] - [90, 0], row=NUMBERS, code=[n + 1 for n in SHUFFLED]), in_360()) == SHUFFLED


def in_360():
    return TOWNS[["region_id"]].assign(longitude=TOWNS.x + 270, latitude=TOWNS.y)


def test_a_row_number_with_nothing_to_check_it_must_be_named():
    polygons = cells(CELLS, OBJECTID=NUMBERS)
    with pytest.raises(sg.InputError, match=r"unrelated numberings.*id_property"):
        joined(polygons, TOWNS[["region_id"]])
    assert joined(polygons, TOWNS[["region_id"]], "OBJECTID") == IN_ORDER
    assert joined(cells(CELLS, region_id=NUMBERS), TOWNS[["region_id"]]) == IN_ORDER
    with pytest.warns(sg.DataWarning, match="unrelated numberings"):
        assert joined(cells(CELLS, id=NUMBERS), TOWNS[["region_id"]]) == IN_ORDER


@pytest.mark.parametrize("column", ["population", "hospitals"])
def test_a_count_does_not_beat_a_code(column):
    regions = pd.DataFrame({"region_id": range(39001, 39010), column: NUMBERS})
    polygons = cells(CELLS[SHUFFLED], OBJECTID=NUMBERS, GEOID=[39001 + n for n in SHUFFLED[:-1]] + [0])
    assert joined(polygons, regions) == [*SHUFFLED[:-1], -1]


def test_names_overrule_another_system_of_codes():
    polygons = cells(CELLS[SHUFFLED], code=range(101, 110), NAME=[*names(SHUFFLED[:-1]), "Other"])
    assert joined(polygons, TOWNS[["name"]].assign(region_id=range(101, 110))) == [*SHUFFLED[:-1], -1]


def test_names_that_the_coordinates_contradict_warn():
    with pytest.warns(sg.DataWarning, match=r"NAME = name, but the coordinates of 2 region.*: 1, 9"):
        joined(cells(CELLS, NAME=names([8, 1, 2, 3, 4, 5, 6, 7, 0])), TOWNS)


TWO_STATES = cells([*CELLS, *CELLS + 30], OBJECTID=range(18, 0, -1), NAME=NAMES * 2, STATE=["OH"] * 9 + ["PA"] * 9)


@pytest.mark.parametrize("columns", [["state"], ["x", "y"]])
def test_namesakes_in_another_state(columns):
    ohio = TOWNS.assign(state="OH", region_id=list("abcdefghi"))
    other = ohio.assign(state="PA", region_id=list("jklmnopqr"), x=ohio.x + 30, y=ohio.y + 30)
    columns = ["region_id", "name", *columns]
    assert joined(TWO_STATES, ohio[columns]) == IN_ORDER + [-1] * 9
    assert joined(TWO_STATES, pd.concat([ohio, other], ignore_index=True)[columns]) == list(range(18))


def test_namesakes_that_cannot_be_told_apart():
    with pytest.raises(sg.InputError, match=r"several polygons that lie far apart.*id_property"):
        joined(TWO_STATES, pd.DataFrame({"region_id": NAMES}))
    with pytest.warns(sg.DataWarning, match="several polygons that lie far apart"):
        assert joined(TWO_STATES, pd.DataFrame({"region_id": NAMES}), "NAME") == IN_ORDER * 2


def test_namesakes_next_door():
    polygons = cells([*CELLS, *CELLS[:8] + 30, (4, 2), (9, 9)], NAME=[*NAMES * 2, "Other"])
    assert joined(polygons, TOWNS) == IN_ORDER + [-1] * 10


def test_a_county_that_has_the_name_of_the_state_is_no_evidence():
    polygons = cells(CELLS, region_id=NUMBERS, NAME=["Ohio", *NAMES[1:]])
    assert joined(polygons, TOWNS[["region_id"]].assign(state="Ohio")) == IN_ORDER


@pytest.mark.parametrize("others", [{}, {"OBJECTID": NUMBERS}])
def test_an_index_from_zero_is_not_joined_to_ids_from_one(others):
    with pytest.raises(sg.InputError, match="id_property"):
        joined(cells(CELLS, id=IN_ORDER, **others), TOWNS[["region_id"]])


def test_a_region_may_be_several_features():
    islands = cells([(0, 0), (20, 0), (0, 5), (9, 9)], district=list("aabc"), town=NAMES[:4], OBJECTID=NUMBERS)
    regions = pd.DataFrame({"region_id": list("ab"), "seat": ["Ash", "Cedar"], "x": [10, 0.5], "y": [0.5, 5.5]})
    assert joined(islands, regions.drop(columns="seat")) == joined(islands, regions, "district") == [0, 0, 1, -1]


@pytest.mark.parametrize(("city", "column"), [("london", "borough"), ("chicago", "name")])
def test_real_boundaries_join_without_a_doubt(reference, city, column):
    regions = pd.read_csv(reference / f"data/{city}/cases.csv").drop_duplicates("region_id", ignore_index=True)
    polygons = read_polygons(reference / f"data/{city}/map.geojson")
    for table in [regions] + [regions[["region_id", "x", "y"]]] * (city == "chicago"):
        found = regions[column].reindex(joined(polygons, table)).fillna("City of London")  # The table lacks it.
        assert found.tolist() == polygons.properties["NAME"].tolist()


def test_a_scan_takes_its_coordinates_by_the_names():
    table = TOWNS[["region_id", "name"]].assign(population=100, cases=5)
    result = sg.circular_scan(table, polygons=cells(CELLS[SHUFFLED], OBJECTID=NUMBERS, NAME=names(SHUFFLED)), **RUN)
    np.testing.assert_allclose(result.regions[["longitude", "latitude"]], TOWNS[["x", "y"]])
