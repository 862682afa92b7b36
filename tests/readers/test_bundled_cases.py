"""The Robert Koch-Institut's counts that come with Pendler."""

import pendler

NAME = "altenkirchen-koblenz-2022"


def test_they_add_up_to_the_running_totals_and_weekly_sums_that_were_published():
    cases = pendler.read_cases(NAME)
    assert cases.sum().to_dict() == {"07132": 31_766 - 8_415, "07111": 31_152 - 7_413}
    assert cases.rolling(7).sum().loc["2022-03-12"].to_dict() == {"07132": 1795, "07111": 2109}


def test_a_scenario_file_names_them_and_a_file_of_that_name_wins(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(
        'model = "seir"\nnetwork = { name = "altenkirchen-koblenz" }\n'
        f'observed = {{ file = "{NAME}" }}\n'
    )
    assert len(pendler.read_scenario(path).observed[0].file) == 120
    (tmp_path / NAME).write_text("date,07111,07132\n2021-01-01,3,4\n2021-01-02,5,2\n")
    assert len(pendler.read_scenario(path).observed[0].file) == 2
