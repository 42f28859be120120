import pytest

from continuation.cli.rehearsals import REHEARSALS, rehearse


@pytest.mark.parametrize("name", REHEARSALS)
def test_each_rehearsal_runs(name):
    assert rehearse(name) == name
