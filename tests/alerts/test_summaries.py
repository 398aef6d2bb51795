import pandas as pd
import pytest
import shapely

from scangpu import (
    InputError,
    find_clusters,
    generate_heatmap,
    generate_heatmap_data,
    generate_summary_table,
    generate_time_series_data,
    generate_time_series_plot,
)

ODD = "<b>$x^$"
CASES = pd.DataFrame(
    [("01", "2025-01-01", 8), (ODD, "2025-01-02", 2), ("01", "2025-01-05", 1), (ODD, "2025-01-07", 40)],
    columns=["location", "date", "count"],
)
LENGTHS = {"baseline_length": 4, "test_length": 2, "guard": 1}
PLACES = pd.DataFrame({"location": ["01", ODD], "latitude": [40, 41], "longitude": [-83, -82]})


def test_a_daily_mean_counts_days_with_no_row():
    table = generate_summary_table(CASES, **LENGTHS).set_index("statistic")
    assert table["baseline"].tolist() == [4, 10, 2.5, 2, 0, 1, 1, 0, 0, 0]
    assert table["test"].tolist() == [2, 40, 20, 1, 1, 1, 0, 0, 0, 1]


def test_heatmap_and_series_hold_every_day():
    cells = generate_heatmap_data(CASES, locations=ODD, **LENGTHS)
    assert cells["count_class"].tolist() == ["0-1", "2-4", "0-1", "0-1", "0-1", "0-1", "20+"]
    series = generate_time_series_data(CASES, **LENGTHS)
    assert series["count"].tolist() == [8, 2, 0, 0, 1, 0, 40]
    assert series["period"].tolist() == ["baseline"] * 4 + ["guard"] + ["test"] * 2


def test_bad_classes_and_locations_are_refused():
    with pytest.raises(InputError, match="one label for each interval"):
        generate_heatmap_data(CASES, **LENGTHS, break_labels=["few"])
    with pytest.raises(InputError, match="leave out the values 40"):
        generate_heatmap_data(CASES, **LENGTHS, break_points=[0, 10], break_labels=["few"])
    with pytest.raises(InputError, match="None of locations"):
        generate_summary_table(CASES, locations=["zz"], **LENGTHS)


def places_within(x, y):
    cell = shapely.Polygon(pd.DataFrame({"x": x, "y": y}).dropna())
    return PLACES.location[shapely.contains_xy(cell, PLACES.longitude, PLACES.latitude)].tolist()


def test_plotly_figures_hold_the_data_and_keep_text_as_text():
    heatmap = generate_heatmap(generate_heatmap_data(CASES, **LENGTHS))
    assert heatmap.data[0].z.tolist() == [[2, 0, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0, 4]]
    series = generate_time_series_plot(generate_time_series_data(CASES, **LENGTHS), "2025-01-05", locations=ODD)
    assert [list(trace.y) for trace in series.data] == [[8, 2, 0, 0, 1], [8, 2, 0, 0], [1]]
    alerts = find_clusters(CASES, PLACES, baseline_length=5, max_test_window_days=2).plot()
    assert places_within(alerts.data[-1].x, alerts.data[-1].y) == [ODD]
    for text in heatmap.data[0].y[1], series.layout.annotations[0].text, alerts.data[-1].name:
        assert "&lt;b&gt;" in text


def test_matplotlib_figures_draw(tmp_path):
    pytest.importorskip("matplotlib")
    heatmap = generate_heatmap(generate_heatmap_data(CASES, **LENGTHS), "ggplot")
    series = generate_time_series_plot(generate_time_series_data(CASES, **LENGTHS), None, "matplotlib", ODD)
    alerts = find_clusters(CASES, PLACES, baseline_length=5, max_test_window_days=2).plot(plot_type="matplotlib")
    for figure in heatmap, series, alerts:
        figure.savefig(tmp_path / "figure.png")
    assert list(series.axes[0].lines[0].get_ydata()) == [8, 2, 0, 0, 1, 0, 40]
    assert places_within(*alerts.axes[0].patches[-1].get_path().vertices.T) == [ODD]


def test_a_map_needs_centroids():
    matrix = pd.DataFrame([[0, 99], [99, 0]], PLACES["location"], PLACES["location"])
    result = find_clusters(CASES, matrix, baseline_length=5, max_test_window_days=2)
    with pytest.raises(InputError, match="locations="):
        result.plot()
    alert = result.plot(locations=PLACES).data[-1]
    assert places_within(alert.x, alert.y) == [ODD]


def test_a_map_fills_the_alerts_polygons():
    def square(name, west):
        ring = [[west, 40], [west + 1, 40], [west + 1, 41], [west, 41], [west, 40]]
        return {"type": "Feature", "properties": {"code": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    polygons = {"type": "FeatureCollection", "features": [square("01", -90), square(ODD, -70)]}
    result = find_clusters(CASES, PLACES, baseline_length=5, max_test_window_days=2)
    alert = result.plot(polygons=polygons, id_property="code").data[-1]
    assert alert.fill == "toself" and set(pd.Series(alert.x).dropna()) == {-70, -69}
