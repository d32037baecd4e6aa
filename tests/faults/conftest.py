import pytest

from oncosweep.sweep import run

from .cluster import Cluster
from .sweeps import Sweep, stored, write_study


@pytest.fixture(scope="package")
def undisturbed(tmp_path_factory):
    """What the study stores when run in one piece on one thread."""
    folder = tmp_path_factory.mktemp("undisturbed")
    run(write_study(folder), folder / "results.duckdb", executor="local", workers=1, progress=False)
    return stored(folder / "results.duckdb")


@pytest.fixture(scope="package")
def cluster():
    """A head and two nodes, 'first' and 'second'. Tests leave it so."""
    from oncosweep.sweep.executors.ray_session import private_folder

    with private_folder() as folder:
        cluster = Cluster(folder)
        cluster.add("first")
        cluster.add("second")
        yield cluster
        cluster.close()


@pytest.fixture
def sweep_on(tmp_path):
    """Makes sweeps on a cluster, or on threads if that is None, and ends any that a failure leaves."""
    made = []

    def make(cluster, *flags, db=None):
        where = ["--address", cluster.address] if cluster else ["--executor", "local", "--workers", "1"]
        made.append(Sweep(tmp_path / str(len(made)), [*where, *flags], cluster and cluster.environment, db))
        return made[-1]

    yield make
    for sweep in made:
        sweep.close()
