import dataclasses
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pendler
from pendler.scenarios.scenario import problem_of

FILE = """
model = "sir"
start = 2020-10-01
days = 20
[network]
flows = "data/flows.csv"
regions = "data/regions.csv"
[parameters]
beta = {beta}
[initial]
I = {{ "01001" = 10 }}
{more}
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/regions.csv").write_text("id,population\n01001,1000\n01002,3000\n")
    (tmp_path / "data/flows.csv").write_text("origin,destination,commuters\n01001,01002,100\n")

    def read(beta="0.3", more="", table=None, encoding="utf-8"):
        if table:
            (tmp_path / "beta.csv").write_text(table)
            beta = '"beta.csv"'
        (tmp_path / "run.toml").write_text(FILE.format(beta=beta, more=more), encoding=encoding)
        return pendler.read_scenario(tmp_path / "run.toml")

    return read


def curve(scenario):
    return pendler.simulate(scenario)["I"].to_numpy()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(read, encoding):
    np.testing.assert_array_equal(curve(read(encoding=encoding)), curve(read()))


@pytest.mark.parametrize(
    "table",
    [
        "region,value\n01002,0.4\n01001,0.3\n",
        "Region;Value\n01001;0,3\n01002;0,4\n",
        "region,From Day,beta\n,0,0.3\n01002,0,0.4\n",
        "date,01001,01002\n2020-10-01,0.3,0.4\n",
    ],
)
def test_a_parameter_from_a_table(read, table):
    np.testing.assert_array_equal(
        curve(read(table=table)), curve(read('{ default = 0.3, "01002" = 0.4 }'))
    )


def test_a_column_that_is_not_read_is_reported(read):
    with pytest.warns(pendler.PendlerWarning, match="ignored: form_day"):
        read(table="region,form_day,value\n01001,3,0.3\n01002,3,0.4\n")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"beta": "-0.1"}, r"beta.*-0\.1"),
        ({"beta": "nan"}, "finite"),
        ({"beta": "true"}, "expected a number"),
        ({"beta": '"0.3"'}, "no quotes"),
        ({"beta": "[0.1, 0.2]"}, "by position"),
        ({"beta": '{ "01001" = 0.3 }'}, "no value for 01002"),
        ({"beta": '{ default = 1, "01003" = 0.3 }'}, "unknown region '01003'; did you mean"),
        ({"beta": "0.3\ngama = 1"}, "did you mean 'gamma'"),
        ({"beta": "0.3 0.4"}, "not valid TOML.*line 9"),
        ({"beta": '"absent.csv"'}, "absent.csv"),
        ({"table": "region,value\n01001,0.3\n01001,0.4\n01002,1\n"}, "beta.csv.*two values"),
        ({"table": "region,value\n01001,high\n01002,1\n"}, "beta.csv.*high"),
        ({"table": "date\n2020-10-01\n"}, "beta.csv: expected rows with a value"),
        ({"more": "i = 3"}, "did you mean 'I'"),
        ({"more": "R = 995"}, "01001.*more than its 1,000 residents"),
        ({"more": "R = -1"}, "must not be negative"),
        ({"more": "[mobilty]"}, "did you mean 'mobility'"),
        ({"more": "[mobility]\naway = 1.5"}, "between 0 and 1"),
        ({"more": '[mobility]\ncoupling = "cohort"'}, "did you mean 'cohorts'"),
        ({"more": "[mobility]\nweekly = [1, 1]"}, "7 factors"),
        ({"more": "[solver]\nstep = 0"}, r"\[solver\]: step"),
        ({"more": "[[changes]]\nfrom = 5\nuntil = 2\nscale = { beta = 1 }"}, "must come after"),
        ({"more": "[[changes]]\nfrom = 5"}, "nothing changes"),
        ({"more": "[[changes]]\nscale = { beta = 1 }"}, "'from' is missing"),
        ({"more": "[[changes]]\nfrom = 5\nset = { beta = -1 }"}, "beta"),
        ({"more": "[output]\ntimes = [21]"}, "outside the run"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(read, given, message):
    with pytest.raises(pendler.InputError, match=rf"(?s)run\.toml: .*{message}"):
        read(**given)


def test_a_scenario_is_frozen_and_replace_copies(read):
    scenario = read(more="[mobility]\naway = 0.2")
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.days = 3
    with pytest.raises(TypeError):
        scenario.parameters["beta"] = 1
    changed = scenario.replace(gamma=0.5, mobility={"scale": 0.5}, days=5)
    assert dict(changed.parameters) == {"beta": 0.3, "gamma": 0.5}
    assert (changed.mobility.away, changed.mobility.scale, changed.days) == (0.2, 0.5, 5)
    assert (scenario.mobility.scale, scenario.days) == (1, 20)
    assert set(changed.sources) == {"run.toml", "flows.csv", "regions.csv"}


def test_a_scenario_survives_pickling(read):
    np.testing.assert_array_equal(curve(pickle.loads(pickle.dumps(read()))), curve(read()))


def test_a_graph_and_a_series_work_in_place_of_files(read):
    graph = nx.DiGraph([("01001", "01002", {"commuters": 100})])
    nx.set_node_attributes(graph, {"01001": 1000, "01002": 3000}, "population")
    given = {"parameters": {"beta": 0.3}, "initial": {"I": pd.Series({"01001": 10})}, "days": 20}
    np.testing.assert_array_equal(curve(pendler.Scenario("sir", graph, **given)), curve(read()))


def test_a_changed_scenario_parses_its_tables_again_only_where_they_may_read_otherwise(monkeypatch):
    betas = pd.DataFrame({"date": ["2021-03-01", "2021-03-08"], "value": [0.2, 0.4], "who": "me"})
    with pytest.warns(pendler.PendlerWarning, match="ignored: who"):
        first = pendler.Scenario("sir", 1000, start="2021-03-01", days=20, beta=betas)
        later = first.replace(start="2021-03-03")
        doubled = first.replace(beta=betas.assign(value=[0.4, 0.8]))
        monkeypatch.setattr("pendler.scenarios.quantities.table_entries", None)
        changed = first.replace(gamma=0.3).replace(days=30, initial={"I": 5})
    assert changed.warnings == first.warnings
    fields = [problem_of(each).fields["beta"] for each in (changed, later, doubled)]
    assert [each.days.tolist() for each in fields] == [[0, 7], [0, 5], [0, 7]]
    assert [each.values.max() for each in fields] == [0.4, 0.4, 0.8]
