import json

import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of, outbreak

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

LEVELS = [0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99]
ORIGIN = "2021-02-27"  # a Saturday


@pytest.fixture(scope="module")
def scenario():
    counts = counts_of(outbreak(initial={"I": 30}), seed=0)
    return outbreak(start="2021-01-02", initial=None, observed={"file": counts})


@pytest.fixture(scope="module")
def result(scenario):
    return pendler.forecast(scenario, ORIGIN, paths=100)


def tasks(folder, levels=LEVELS, samples=100, **task_ids):
    saturdays = [str(day.date()) for day in pd.date_range("2021-02-06", periods=9, freq="7D")]
    allowed = {
        "reference_date": saturdays,
        "target": ["wk inc case"],
        "horizon": [-1, 0, 1, 2, 3],
        "location": ["all", "r0", "r1", "r2", "r3", "r4"],
        "target_end_date": saturdays,
    }
    sampling = {"min_samples_per_task": samples, "max_samples_per_task": samples}
    task = {
        "task_ids": {k: {"required": None, "optional": v} for k, v in (allowed | task_ids).items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": levels}, "value": {"type": "double"}},
            "sample": {"output_type_id_params": sampling, "value": {"type": "integer"}},
        },
    }
    (path := folder / "tasks.json").write_text(json.dumps({"rounds": [{"model_tasks": [task]}]}))
    return path


def test_the_command_writes_a_file_as_the_hubs_specify_it(command, scenario, tmp_path):
    pendler.write_scenario(scenario, file := tmp_path / "scenario.toml")
    flags = "--origin", ORIGIN, "--no-plots", "--out", tmp_path / "out"
    assert command("forecast", file, "--hubverse", *flags)[0] == 0
    rows = pd.read_csv(tmp_path / "out" / "2021-03-06-pendler-forecast.csv")
    assert {*rows} == {
        *("reference_date", "target", "horizon", "target_end_date", "location"),
        *("output_type", "output_type_id", "value"),
    }
    assert {*rows["reference_date"]} == {"2021-03-06"}
    ahead = pd.to_datetime(rows["target_end_date"]) - pd.to_datetime(rows["reference_date"])
    assert (ahead.dt.days == 7 * rows["horizon"]).all()
    values = rows.pivot(index=["location", "horizon"], columns="output_type_id", values="value")
    assert list(values) == LEVELS
    assert values.index.unique("horizon").tolist() == [0, 1, 2, 3]
    assert (np.diff(values, prepend=0) >= 0).all()
    assert values[0.5].tolist() == pd.read_csv(tmp_path / "out/forecasts.csv")["median"].tolist()


def test_the_hubs_tasks_set_the_target_and_the_quantiles(result, tmp_path):
    rows = result.to_hubverse(total="all", tasks=tasks(tmp_path, [0.1, 0.5, 0.9]))
    assert {*rows["target"]} == {"wk inc case"}
    assert {*rows.query("output_type == 'quantile'")["output_type_id"]} == {"0.1", "0.5", "0.9"}
    samples = rows.query("output_type == 'sample'")
    samples = samples.pivot(index=["horizon", "output_type_id"], columns="location", values="value")
    assert samples.pop("all").equals(samples.sum(axis=1))


@pytest.mark.parametrize(
    ("hub", "message"),
    [
        ({"horizon": [0]}, "takes no horizon 1"),
        ({"location": ["r0"]}, "takes no location r1"),
        ({"reference_date": ["2021-03-07"]}, "takes no reference_date 2021-03-06"),
        ({"samples": 200}, "200 paths, not 100"),
        ({"target": ["cases", "deaths"]}, "name one"),
        ({"age_group": ["old"]}, "the hub's columns"),
    ],
)
def test_what_the_hub_would_refuse_is_refused(result, tmp_path, hub, message):
    with pytest.raises(pendler.InputError, match=f"tasks.json.*{message}"):
        result.to_hubverse(tasks=tasks(tmp_path, **hub))


def test_a_hubs_models_are_scored_beside_pendler(scenario, result, tmp_path):
    rows = result.to_hubverse("cases", total="US")
    rows.to_csv(tmp_path / "2021-03-06-team-same.csv", index=False)
    flat = rows.query("location == 'r1' and horizon == 1").assign(value=7)
    flat.to_parquet(tmp_path / "2021-03-06-team-flat.parquet")
    found = pendler.backtest(scenario, hub=tmp_path, variants=[], threads=1)
    scores = found.hub_scores.set_index("model")
    assert scores["forecasts"].to_dict() == {"team-same": 10, "team-flat": 1}
    assert scores.loc["team-same", ["relative_wis", "relative_log_wis"]].tolist() == [1, 1]
    observed = found.forecasts.query("region == 'r1' and week == 2")["observed"].item()
    assert scores.loc["team-flat", "wis"] == pytest.approx(observed - 7)
    assert scores.loc["team-flat", "log_wis"] == pytest.approx(np.log((observed + 1) / 8))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="location"), "team.csv.*no column location"),
        (lambda rows: rows.assign(value="many"), "team.csv.*many"),
        (lambda rows: pd.concat([rows, rows]), "twice"),
        (lambda rows: pd.concat([rows, rows.assign(target="deaths")]), "name one"),
        (lambda rows: rows.assign(location="x" + rows["location"]), "none of the hub's locations"),
        (lambda rows: rows.query("output_type_id != '0.25'"), "for no origin"),
    ],
)
def test_files_that_cannot_be_scored_are_refused(scenario, result, tmp_path, spoil, message):
    spoil(result.to_hubverse("cases")).to_csv(file := tmp_path / "team.csv", index=False)
    with pytest.raises(pendler.InputError, match=message):
        pendler.backtest(scenario, hub=file, variants=[], threads=1)
