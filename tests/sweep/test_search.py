import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState

from oncosweep.errors import InputError
from oncosweep.sweep.search import Journal, Outcome, search

SPACE = {"x": FloatDistribution(-2, 2), "y": FloatDistribution(-2, 2)}


class Bowl:
    """Lowest at (1, 0), and fails beyond x = 1.3."""

    def __init__(self, budget=10**6):
        self.budget, self.calls = budget, 0

    def __call__(self, points):
        if self.calls + len(points) > self.budget:
            raise KeyboardInterrupt
        self.calls += len(points)
        return [
            Outcome(None, {"error": "cliff"}) if p["x"] > 1.3 else Outcome(((p["x"] - 1) ** 2 + p["y"] ** 2,))
            for p in points
        ]


def _search(evaluate, journal=None, trials=49):
    sampler = optuna.samplers.CmaEsSampler(seed=3, popsize=8)
    return search(
        SPACE, evaluate, sampler, trials=trials, batch=8, first=[{"x": 0, "y": 1.5}], journal=journal
    )


def _as_optuna_reads_it(journal):
    return optuna.load_study(
        study_name=journal.study, storage=JournalStorage(JournalFileBackend(str(journal.path)))
    )


def test_failed_trials_do_not_end_or_stall_the_search():
    trials = _search(Bowl(), trials=161)
    assert trials[0].point == {"x": 0, "y": 1.5}
    assert any(trial.outcome.values is None for trial in trials)
    assert min(trial.outcome.values[0] for trial in trials if trial.outcome.values) < 1e-3


def test_a_killed_search_resumes_to_the_same_trials(tmp_path):
    journal = Journal(tmp_path / "r.duckdb", "bowl")
    _search(Bowl(), journal._replace(study="another"), trials=9)
    with pytest.raises(KeyboardInterrupt):
        _search(Bowl(budget=30), journal)
    journal.path.write_bytes(journal.path.read_bytes()[:-40])  # the 25th trial is cut short
    resumed = _search(bowl := Bowl(), journal)
    assert resumed == _search(Bowl())
    assert bowl.calls == 49 - 24

    stored = _as_optuna_reads_it(journal).trials
    assert [trial.params for trial in stored] == [trial.point for trial in resumed]
    assert {t.user_attrs["error"] for t in stored if t.state == TrialState.FAIL} == {"cliff"}
    assert len(_as_optuna_reads_it(journal._replace(study="another")).trials) == 9


def test_objectives_and_constraints_are_kept_and_no_point_is_evaluated_twice(tmp_path):
    journal, seen = Journal(tmp_path / "r.duckdb", "pareto"), []

    def evaluate(points):
        seen.extend(point["n"] for point in points)
        return [Outcome((p["n"], p["n"] ** 2), constraints={"small": p["n"] - 2}) for p in points]

    def once():
        space, sampler = (
            {"n": CategoricalDistribution([1, 2, 3])},
            optuna.samplers.NSGAIISampler(seed=1, population_size=5),
        )
        return search(
            space, evaluate, sampler, trials=20, batch=5, directions=("minimize", "maximize"), journal=journal
        )

    assert once() == once()
    assert sorted(seen) == [1, 2, 3]
    assert {trial.params["n"] for trial in _as_optuna_reads_it(journal).best_trials} == {1, 2}


def test_a_file_that_is_no_journal_is_left_alone(tmp_path):
    journal = Journal(tmp_path / "r.duckdb", "bowl")
    for content in ("my notes\n", "my notes"):
        journal.path.write_text(content)
        with pytest.raises(InputError, match="Move it away"):
            _search(Bowl(), journal)
        assert journal.path.read_text() == content
