import pytest

from tests.support.mosquitto import Mosquitto


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto.lasting(tmp_path) as broker:
        yield broker


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    """None stands for the embedded one."""
    return request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None
