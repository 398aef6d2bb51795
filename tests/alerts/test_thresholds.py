"""The built-in tables' false alarms, and tables read from files."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.alerts.thresholds import BUILT_IN, Thresholds
from scangpu.options import Lookup


@pytest.mark.parametrize("cases_per_day", [3, 15, 600])
def test_built_in_tables_hold_their_rates(cases_per_day):
    """Applies the manual's rule to 10,000 null days. The 100 places lie in a ring, and each centres four zones."""
    random, n_days = np.random.default_rng(5), 10_000
    means = cases_per_day * random.dirichlet(np.ones(100))
    baseline = random.poisson(90 * means, (n_days, 1, 100))
    recent = random.poisson(means, (n_days, 7, 100)).cumsum(axis=1)
    per_baseline_case = recent.sum(axis=2, keepdims=True) / baseline.sum(axis=2, keepdims=True)
    tables = {name: Thresholds.read(Lookup(name)).of(np.arange(recent.max() * 4 + 1)) for name in BUILT_IN}
    observed, zone_baseline, alerted = 0, 0, dict.fromkeys(BUILT_IN, False)
    for neighbour in 0, 1, -1, 2:
        observed += np.roll(recent, neighbour, axis=2)
        zone_baseline += np.roll(baseline, neighbour, axis=2)
        expected = per_baseline_case * zone_baseline
        ratio = observed / np.where(expected > 0, expected, 1)
        for name, thresholds in tables.items():
            alerted[name] |= (ratio > np.exp(thresholds)[observed]).any(axis=(1, 2))
    for name, level in BUILT_IN.items():
        assert alerted[name].mean() <= 1.6 * level, name
    assert alerted["05"].mean() > 0.015  # A table that never alerts would also pass the checks above.


def test_a_table_is_read_from_the_home_folder(tmp_path, monkeypatch):
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path))
    pd.DataFrame({"observed": [2, 10], "spl_thresh": [4, 2]}).to_csv(tmp_path / "table.csv", index=False)
    grid = pd.DataFrame({"observed": [6], "log_obs_exp": 9.0, "distance_value": 0.0})
    assert sg.add_spline_threshold(grid, "~/table.csv")["spl_thresh"].tolist() == [3]
    for absent in "~/absent.csv", "~no-such-user/table.csv":
        with pytest.raises(sg.InputError, match="spline_lookup must be one of"):
            sg.add_spline_threshold(grid, absent)
