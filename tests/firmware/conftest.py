import pytest

from firmware import rig


@pytest.fixture(params=rig.BOARDS)
def board(request):
    with rig.BOARDS[request.param]() as board:
        yield board
