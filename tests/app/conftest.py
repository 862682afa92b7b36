from contextlib import ExitStack

import pytest
from support.explorer import serving


@pytest.fixture
def explore():
    """Serves a scenario until the test ends, and gives its client."""
    with ExitStack() as servers:
        yield lambda scenario: servers.enter_context(serving(scenario))
