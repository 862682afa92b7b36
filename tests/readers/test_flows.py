import numpy as np
import pandas as pd
import pytest
from support.files import FLOWS, LINKS, REGIONS, links

import pendler
from pendler import InputError, PendlerWarning

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


@pytest.mark.parametrize(
    "header",
    [
        "destination,origin,commuters",
        "to,from,count",
        "Work county,Home county,Workers",
        "Arbeitsort,Wohnort,Pendler",
        "Lieu de travail,Lieu de résidence,Navetteurs",
        "Destino,Origen,Trabajadores",
        "Destinazione,Origine,Pendolari",
        "target,source,weight",
    ],
)
def test_home_is_found_by_its_name(write, header):
    flows = pendler.read_flows(write(f"{header}\nB,A,10\nA,B,3\n"))
    assert links(flows) == {("A", "B"): 10, ("B", "A"): 3}


def test_columns_can_be_given(write):
    path = write("p,q,men,women\nA,B,1,2\nB,A,3,4\n")
    expected = {("B", "A"): 2, ("A", "B"): 4}
    assert (
        links(pendler.read_flows(path, origin="q", destination="p", commuters="women")) == expected
    )
    assert links(pendler.read_flows(path, origin=2, destination=1, commuters=4)) == expected


def test_unknown_names_are_taken_in_order_aloud(write):
    with pytest.warns(PendlerWarning, match="first column was read as home"):
        assert links(pendler.read_flows(write("A B 10\nB A 3\n"))) == {
            ("A", "B"): 10,
            ("B", "A"): 3,
        }


def test_repeated_pairs_are_summed(write):
    with pytest.warns(PendlerWarning, match="added 1 row"):
        assert links(pendler.read_flows(write("from,to,n\nA,B,10\nA,B,3\n"))) == {("A", "B"): 13}


@pytest.mark.parametrize(
    "text",
    [
        ",A,B\nA,90,10\nB,3,50\n",
        "home;B;A\nA;10;90\nB;50;3\n",
        '"A","B"\n"A",90,10\n"B",3,50\n',
        "workplace,A,B\nA,90,3\nB,10,50\n",
        ",A,B,Total\nA,90,10,100\nB,3,50,53\nTotal,93,60,153\n",
        ",A,B,All\nA,90,10,100\nB,3,50,53\nAll,93,60,153\n",
        "A,B\n90,10\n3,50\n",
    ],
)
def test_labelled_matrices(write, text):
    expected = {("A", "A"): 90, ("A", "B"): 10, ("B", "A"): 3, ("B", "B"): 50}
    assert links(pendler.read_flows(write(text))) == expected


@pytest.mark.parametrize("text", ["0 5 1\n7 0 0\n0 2 0\n", "0;5;1\n7;0;0\n0;2;0\n"])
def test_a_bare_matrix_follows_the_region_table(write, text):
    network = pendler.read_network(write(text), write(REGIONS, "regions.csv"))
    assert network.matrix.toarray().tolist() == [[0, 5, 1], [7, 0, 0], [0, 2, 0]]
    with pytest.raises(InputError, match="2 rows, but the region table has 3"):
        pendler.read_network(write("0 5\n7 0\n"), "regions.csv")


def test_without_a_region_table_the_rows_give_the_population(write):
    with pytest.warns(PendlerWarning, match="row sum"):
        network = pendler.read_network(write("12000;400\n300;9000\n"))
    assert network.population.tolist() == [12400, 9300]
    assert network.matrix.toarray().tolist() == [[0, 400], [300, 0]]


def test_an_array_is_a_matrix():
    flows = pendler.read_flows(np.array([[0, 5.0], [7, 0]]))
    assert links(flows) == {("0", "1"): 5, ("1", "0"): 7}


@pytest.mark.parametrize(
    "text",
    [
        "from,to,share\nA,B,0.1\nB,A,0.25\n",
        "from,to,percent\nA,B,10\nB,A,25\n",
        "from,to,n\nA,B,10%\nB,A,25%\n",
        ",A,B\nA,0.9,0.1\nB,0.25,0.75\n",
        "A A 0 0.9\nA B 0 0.1\nB A 0 0.25\nB B 0 0.75\n",
    ],
)
def test_shares_become_people(write, text):
    network = pendler.read_network(write(text), write("A 1000\nB 400\n", "people.txt"))
    assert links(network) == pytest.approx({("A", "B"): 100, ("B", "A"): 100})
    with pytest.raises(InputError, match="a region table must give the populations"):
        pendler.read_network("table.csv")


@pytest.mark.parametrize(
    "extra",
    [
        "Total,,2051\n",
        "01001,Insgesamt,1696\n01002,Insgesamt,355\n",
        "01001,All,1696\n01002,All,355\n",
        "01001,01,1696\n01002,01,330\n01002,07,25\n",
    ],
)
def test_totals_are_no_regions(write, extra):
    with pytest.warns(PendlerWarning, match="left out as totals"):
        assert links(pendler.read_flows(write(FLOWS + extra))) == LINKS


def test_a_total_named_only_in_a_column_of_names(write):
    text = "from,to,to name,n\nA,B,Bee,5\nA,C,Sea,6\nA,,Total,11\nB,A,Ay,2\nB,,Total,2\n"
    assert links(pendler.read_flows(write(text))) == {("A", "B"): 5, ("A", "C"): 6, ("B", "A"): 2}


def test_the_somme_is_a_place(write):
    text = "from,to,n\nSomme,Oise,50\nOise,Somme,40\nAisne,Oise,30\nOise,Aisne,20\n"
    assert len(pendler.read_flows(write(text))) == 4


def test_totals_can_be_kept(write):
    path = write("from,to,n\nTotal,A,5\nA,Total,4\n")
    assert len(pendler.read_flows(path, keep_totals=True)) == 2


def test_a_breakdown_is_not_added_to_its_total(write):
    path = write("from,to,sex,n\nA,B,men,4\nA,B,women,6\nA,B,total,10\n")
    assert links(pendler.read_flows(path)) == {("A", "B"): 10}
    assert links(pendler.read_flows(path, where={"sex": "women"})) == {("A", "B"): 6}


def test_several_files(write, tmp_path):
    first = write("from,to,n\nA,B,10\nB,A,3\n", "states/flows_1.csv")
    second = write("Wohnort;Arbeitsort;Pendler\nB;A;3\nC;A;7\n", "states/flows_2.csv")
    for source in ([first, second], tmp_path / "states", "states/flows_*.csv"):
        with pytest.warns(PendlerWarning, match="1 pair in more than one file.*counted once"):
            flows = pendler.read_flows(source)
        assert links(flows) == {("A", "B"): 10, ("B", "A"): 3, ("C", "A"): 7}
        assert flows.attrs["sources"].keys() == {"flows_1.csv", "flows_2.csv"}


def test_ids_stay_strings(write):
    flows = pendler.read_flows(write("origin,destination,commuters\nNA,007,1\nnull,1e3,2\n"))
    assert links(flows) == {("NA", "007"): 1, ("null", "1e3"): 2}
    assert pd.api.types.is_string_dtype(flows["origin"])
