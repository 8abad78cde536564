"""The comparison of excitation models, on the smallest budget."""

import csv

import excitation


def test_it_reports_each_run_and_draws_them(tmp_path):
    for _ in range(2):  # the second time, it finds its row
        excitation.run(tmp_path, ["lamprey"], ["shared"], [0], steps=1, episodes=3, threads=1)
    with (tmp_path / "excitation.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["model"], row["actions"], row["steps"]) == ("shared", "4", "2048")
    assert float(row["roughness"]) == 0 < min(float(row[name]) for name in ("jerk", "mean_return", "wall_seconds"))
    assert (tmp_path / "excitation.png").stat().st_size > 0
