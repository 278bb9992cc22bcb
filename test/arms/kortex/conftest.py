import pytest
from support.stepped_kortex import Bench


@pytest.fixture
def new_bench(monkeypatch):
    made = []

    def make(**options):
        made.append(Bench(monkeypatch, **options))
        return made[-1]

    yield make
    for bench in made:
        bench.clock.end()


@pytest.fixture
def bench(new_bench):
    return new_bench()
