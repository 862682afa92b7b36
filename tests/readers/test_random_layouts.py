"""A known table in a random layout is read as that table, or refused with advice that works."""

import pytest
from support.advice import advised
from support.layouts import difference, written

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


@pytest.mark.parametrize(("kind", "least"), [("regions", 31), ("cases", 35), ("flows", 25)])
def test_the_table_or_an_input_error(write, kind, least):
    read, right = getattr(pendler, f"read_{kind}"), 0
    for seed in range(40):
        table = written(kind, seed)
        path = write(table.text)
        try:
            assert not difference(table, read(path, **table.options)), (seed, table.habits)
            right += 1
        except pendler.InputError as error:
            refusal = str(error)
        else:
            continue
        for options in advised(refusal):
            try:
                read(path, **table.options, **options)
            except pendler.InputError as error:  # the next question may follow
                assert str(error) != refusal, (seed, options)
    assert right >= least
