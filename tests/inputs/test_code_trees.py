import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.inputs.code_trees import tree_from_codes


def ancestors(tree, node):
    assert tree["node_id"].is_unique
    parent_of, found = dict(zip(tree["node_id"], tree["parent_id"], strict=True)), []
    while (node := parent_of[node]) is not None:
        found.append(node)
    return found


def test_prefixes_do_not_count_dots():
    tree = tree_from_codes(["S72.001", "S72.002", "S73", "S72.001"], prefix_lengths=[4, 1, 3])
    assert ancestors(tree, "S72.001") == ["S72.0", "S72", "S", "Root"]
    assert ancestors(tree, "S73") == ["S", "Root"]
    assert len(tree) == 7


@given(st.lists(st.text("AB1", min_size=1, max_size=5), min_size=1), st.sets(st.integers(1, 5)))
def test_a_code_lies_under_exactly_its_prefixes(codes, lengths):
    tree = tree_from_codes(codes, prefix_lengths=lengths, root=None)
    for code in codes:
        assert ancestors(tree, code) == [code[:n] for n in sorted(lengths, reverse=True) if n < len(code)]
    assert tree.equals(tree_from_codes(codes[::-1], prefix_lengths=lengths, root=None))


def test_separator_keeps_equal_names_on_different_branches_apart():
    tree = tree_from_codes(["a | x | 1", "b | x | 1", "/c"], separator=" | ", root="All")
    assert ancestors(tree, "b | x | 1") == ["b | x", "b", "All"]
    assert ancestors(tree_from_codes(["/c/d"], separator="/"), "/c/d") == ["/c", "Root"]


def test_numbers_stay_numbers():
    tree = tree_from_codes(pd.Series([12, 123, 124]), prefix_lengths=2)
    assert ancestors(tree, 123) == [12, "Root"]


def test_cases_on_a_code_that_is_an_ancestor_count_in_it():
    rows = pd.DataFrame({"node_id": ["A41", "A41.9", "B20"], "cases": [5, 7, 1], "population": 10})
    tree = tree_from_codes(rows["node_id"], prefix_lengths=3)
    cuts = sg.tree_scan(rows, tree=tree, nsim=9, seed=1).all_cuts
    assert dict(zip(cuts["node_id"], cuts["cases"], strict=True)) == {
        "A41": 12,
        "A41.9": 7,
        "B20": 1,
        "Root": 13,
    }


@pytest.mark.parametrize("code", ["C15.9", "C159", "c15.9", " C15.9 "])
def test_icd10_keeps_the_spelling(code):
    tree = tree_from_codes([code], system="icd10")
    assert ancestors(tree, code) == ["C15", "C15-C26", "C00-C75", "C00-C97", "II", "Root"]


@pytest.mark.parametrize(
    ("code", "above"),
    [
        ("S72.001A", ["S72.001", "S72.00", "S72.0", "S72", "S70-S79", "19"]),
        ("S72001A", ["S72001", "S7200", "S720", "S72", "S70-S79", "19"]),
        ("B20", ["1"]),
        ("T07.XXXA", ["T07", "19"]),
    ],
)
def test_icd10cm(code, above):
    assert ancestors(tree_from_codes([code], system="icd10cm", root=None), code) == above


@pytest.mark.parametrize(
    ("code", "above"),
    [("W849", ["W84", "W75-W84"]), ("A91", ["I", "Root"]), ("*U01.1", ["U01", "U00-U49"])],
)
def test_codes_of_other_editions_are_placed_with_a_warning(code, above):
    with pytest.warns(sg.DataWarning, match=f"under {above[0]}"):
        assert ancestors(tree_from_codes([code], system="icd10"), code)[:2] == above


@pytest.mark.parametrize(
    ("codes", "options", "message"),
    [
        (["A1"], {}, "exactly one"),
        (["A1"], {"separator": ".", "system": "icd10"}, "exactly one"),
        (["A1"], {"system": "icd9"}, "system"),
        (["A1"], {"separator": ""}, "separator"),
        (["A1"], {"prefix_lengths": [0]}, "prefix_lengths"),
        ([], {"prefix_lengths": 1}, "empty"),
        ("A1", {"prefix_lengths": 1}, "codes"),
        (["A1", None], {"prefix_lengths": 1}, "missing"),
        (["Root/a"], {"separator": "/"}, "another name"),
        (["A41.9", "A419"], {"system": "icd10"}, "A41.9 and A419"),
        (["A41.9", "Total", "250.0"], {"system": "icd10"}, "2 value.*250.0.*Total"),
    ],
)
def test_bad_input(codes, options, message):
    with pytest.raises(sg.InputError, match=message):
        tree_from_codes(codes, **options)


@pytest.mark.parametrize("system", ["icd10", "icd10cm"])
@pytest.mark.filterwarnings("ignore:.*placed by their category")
def test_every_code_of_florida_and_rio_has_a_place(reference, system):
    florida = pd.read_csv(reference / "data/florida/deaths.csv")["icd10_code"]
    rio = pd.read_csv(reference / "data/rio/tree.csv")
    for codes in florida, rio["node_id"][~rio["node_id"].isin(rio["parent_id"])]:
        tree = tree_from_codes(codes, system=system)
        for code in set(codes):
            assert len(code) == 3 or code[:3] in ancestors(tree, code)
            assert ancestors(tree, code)[-1] == "Root"
