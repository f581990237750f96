from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble.clusters.slurm.scaling import MOST_REFUSALS, Decision, JobHistory, Limits, decide

PHASES = st.lists(st.sampled_from(["queued", "starting", "idle", "busy", "ending"]), max_size=8)
LIMITS = st.builds(lambda cores, a, b: Limits(cores, min(a, b), b), *(st.integers(low, 6) for low in (1, 0, 1)))
WORK = st.integers(0, 40)
HISTORY = st.builds(
    JobHistory, st.booleans(), st.booleans(), st.integers(0, 20), st.integers(0, 22), st.booleans(), st.floats(0, 120)
)
many = settings(max_examples=200)


@many
@given(PHASES, WORK, LIMITS, HISTORY)
def test_never_above_the_maximum_and_no_job_is_given_back_that_is_needed(jobs, work, limits, history):
    decision = decide(jobs, work, limits, history)
    assert decision.submit == 0 or 0 < decision.submit <= limits.maximum - len(jobs)
    assert len(set(decision.cancel)) == len(decision.cancel)
    assert not {jobs[index] for index in decision.cancel} & {"busy", "ending"}
    if decision.cancel:
        left = len(jobs) - jobs.count("ending") - len(decision.cancel)
        assert left >= limits.minimum
        assert left == limits.maximum or left * limits.cores >= work


@many
@given(st.integers(1, 40), LIMITS, HISTORY)
def test_never_idle_with_work_left(work, limits, history):
    decision = decide([], work, limits, replace(history, resting=False))
    assert decision.give_up or decision.submit == limits.maximum or decision.submit * limits.cores >= work


@many
@given(st.integers(1, 40), LIMITS, st.booleans(), st.randoms(use_true_random=True))
def test_always_an_end_when_jobs_keep_failing(work, limits, they_join, chance):
    """Jobs move through the queue in any order, sbatch refuses some, and none finishes anything."""
    following = {"queued": "starting", "starting": "busy" if they_join else "ending", "busy": "ending"}
    jobs, history, submitted = [], JobHistory(), 0
    for _ in range(5000):
        if (decision := decide(jobs, work, limits, history)).give_up:
            break
        if decision.submit and chance.random() < 0.2:
            history = replace(history, refusals=history.refusals + 1)
        elif decision.submit:
            jobs, history, submitted = [*jobs, "queued"], replace(history, accepted=True, refusals=0), submitted + 1
        elif jobs[index := chance.randrange(len(jobs))] == "ending":
            del jobs[index]
            history = replace(history, strikes=history.strikes + 1)
        else:
            jobs[index] = following[jobs[index]]
            history = replace(history, joined=history.joined or jobs[index] == "busy")
        assert len(jobs) <= limits.maximum
    assert decision.give_up
    assert submitted < 4 * max(-(-work // limits.cores), limits.minimum)


def test_cases_worked_by_hand():
    limits, settled = Limits(4, 1, 20), JobHistory(accepted=True, joined=True, surplus_seconds=61)
    assert decide([], 1000, limits, JobHistory()) == Decision(submit=20)
    assert decide(["queued"] * 20, 992, limits, settled) == Decision()
    assert decide(["idle", "queued", "busy", "queued", "queued"], 9, limits, settled) == Decision(cancel=(4, 3))
    assert decide(["ending"], 9, Limits(4, 1, 1), settled) == Decision()
    # The last member is too long for any job: three are spent on it, whatever the maximum.
    assert decide([], 1, limits, replace(settled, strikes=2)) == Decision(submit=1)
    assert decide([], 1, limits, replace(settled, strikes=3)).give_up
    assert not decide(["busy"], 1, limits, replace(settled, strikes=3)).give_up
    assert decide([], 1, limits, JobHistory(refusals=1)).give_up
    assert [decide([], 1, limits, replace(settled, refusals=n)).give_up for n in (1, MOST_REFUSALS)] == [False, True]
