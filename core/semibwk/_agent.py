"""The public face of the driver for rounds: it checks arguments, takes the lock, and saves."""

import os
import threading
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from semibwk._budget.guard import Mode, read_mode
from semibwk._budget.traffic import read_traffic
from semibwk._model import reports
from semibwk._model.amounts import Amounts
from semibwk._model.decision import Decision
from semibwk._model.explanation import Explanation
from semibwk._model.learning import Learner
from semibwk._model.problem import Problem
from semibwk._model.protocols import Polytope, Rounding, Solver
from semibwk._policy.parts import Kind, Parts
from semibwk._policy.policy import Policy, SavedPolicy
from semibwk._rounds.driver import RoundDriver
from semibwk._state import statefile
from semibwk._state.codec import plain_copy
from semibwk._state.saving import dump, read_record, restore
from semibwk._util import checks
from semibwk._util.errors import FeedbackError, SemiBwKError, StateError, warn
from semibwk._util.types import Floats, Matrix, State


class _SavedAgent(NamedTuple):
    """The contents of an agent's file."""

    policy: SavedPolicy
    guard: Mode
    expire_after: int | None
    driver: State
    metadata: State


class Agent:
    """Plays a problem round by round. Any thread may call any method.

    Args:
        problem: What is to be decided.
        learner: A name, or an object that serves no other agent.
        solver: A name or an object. "auto" takes the best that supports the polytope.
        rounding: The same for the rounding scheme.
        seed: Fixes every random choice.
        expire_after: A decision that is still outstanding so many decisions later is cancelled.
        guard: What an outstanding decision reserves. True: its worst case, so that no budget is ever overspent.
            "likely": what it will very probably cost, so that a budget is seldom overspent, and by at most 2%.
            False: nothing, for budgets that something else enforces.
        start_from: An agent whose knowledge of atoms with the same names carries over. No money does.
        traffic: A weight for each round of a period, in any unit. Budgets are spent in step with it.

    Attributes:
        problem: As given.
        metadata: Plain data of your own, saved with the agent. The classes of `semibwk.adtech` use the key "adtech".

    Raises:
        SemiBwKError: An argument is out of range, or a part is unknown or does not suit the polytope.

    Example:
        >>> import semibwk
        >>> either = semibwk.polytope("uniform", atoms=["a", "b"], k=1)
        >>> agent = Agent(semibwk.Problem(either, {"money": 50}, 100, max_consumption={"money": 1}), seed=0)
        >>> decision = agent.decide()
        >>> (atom,) = decision.atoms
        >>> agent.observe(decision.id, rewards={atom: 1.0}, consumption={"money": {atom: 0.25}})
        >>> agent.remaining
        {'money': 49.75}
    """

    def __init__(
        self,
        problem: Problem,
        learner: str | Learner = "paced-ucb",
        *,
        solver: str | Solver = "auto",
        rounding: str | Rounding = "auto",
        seed: int | None = None,
        expire_after: int | None = None,
        guard: bool | Literal["likely"] = True,
        start_from: "Agent | None" = None,
        traffic: Iterable[float] | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise SemiBwKError(f"problem must be a semibwk.Problem, not {type(problem).__name__}")
        mode = read_mode(guard)
        rng = np.random.default_rng(None if seed is None else checks.count(seed, "seed", least=0, most=2**128))

        expire_after = None if expire_after is None else checks.count(expire_after, "expire_after")
        sizes = None if traffic is None else read_traffic(traffic, problem.horizon)

        self.problem = problem
        self.metadata: State = {}
        self._policy = Policy(problem, Parts(problem.polytope, learner, solver, rounding), rng)
        self._layout = self._policy.layout
        self._driver = RoundDriver(self._policy, mode, sizes, expire_after)
        self._lock = threading.RLock()
        self._saving = threading.RLock()
        if start_from is not None:
            self._inherit(start_from)
        if all(problem.budgets.values()) and self.done:
            warn(self._driver.admission.nothing_fits())

    @property
    def done(self) -> bool:
        """Whether the period's rounds are over, or what remains pays for no action's worst case."""
        with self._lock:
            return self._driver.is_done

    @property
    def rounds_left(self) -> int:
        """How many more decisions this period has."""
        return self._driver.calendar.rounds_left

    @property
    def remaining(self) -> dict[str, float]:
        """This period's budgets, less what was observed."""
        return self._named(self._driver.budget.ledger.left)

    @property
    def reserved(self) -> dict[str, float]:
        """The part of `remaining` that the guard holds for outstanding decisions."""
        return self._named(self._driver.budget.ledger.held)

    @property
    def spent(self) -> dict[str, float]:
        """All consumption that was booked, in all periods."""
        return self._named(self._driver.budget.ledger.spent)

    @property
    def outstanding(self) -> tuple[Decision, ...]:
        """The decisions that are neither observed nor cancelled, oldest first."""
        with self._lock:
            return tuple(one.decision for one in self._policy.decisions.open.values())

    @property
    def paused(self) -> tuple[str, ...]:
        """The atoms that are kept out of new decisions."""
        marks = self._policy.paused
        return () if marks is None else tuple(self.problem.atoms[atom] for atom in np.flatnonzero(marks))

    @property
    def unmet_limits(self) -> tuple[str, ...]:
        """A sentence for each `max_cost_per_reward` or `min_use` that is out of reach now. Each gives one warning."""
        with self._lock:
            return tuple(self._driver.unmet_limits())

    @property
    def uses_revealed(self) -> bool:
        """Whether the learner hears of revealed atoms. If not, you need not work them out."""
        return self._policy.uses_revealed

    @property
    def uses_ripening(self) -> bool:
        """Whether the learner can wait for rewards, so that you may use `ripe=False` and `ripen`."""
        return self._policy.uses_ripening

    def decide(self) -> Decision:
        """Choose this round's atoms, and reserve what they may cost.

        Returns:
            The decision. Once `done`, it is empty, has the id -1, uses no round and needs no feedback.

        Raises:
            PluginError: The learner, solver or rounding scheme failed. The books are as they were.
        """
        with self._lock:
            return self._driver.decide()

    def decision(self, id: int) -> Decision:
        """Return the outstanding decision with this `id`.

        Raises:
            FeedbackError: The id is unknown, or (as `ClosedDecisionError`) is not outstanding any more.
        """
        with self._lock:
            return self._driver.find(id).decision

    def observe(
        self,
        id: int,
        rewards: Mapping[str, float] | None = None,
        consumption: Mapping[str, Mapping[str, float]] | None = None,
        *,
        revealed: Iterable[str] = (),
        trials: Mapping[str, float] | None = None,
        rounds: float | None = None,
        ripe: bool = True,
    ) -> None:
        """Report a decision's outcome, once. An atom that was played or revealed but is left out counts as zero.

        Args:
            id: The decision's id.
            rewards: `{atom: reward}`.
            consumption: `{resource: {atom: amount}}`. An amount above its maximum is booked with a warning.
            revealed: Atoms that were not played, but whose outcome is known without bias. They cost nothing.
            trials: `{atom: count}`, where an outcome is a sum over trials. On a ladder, count the wins or sales.
            rounds: How many rounds' worth of traffic the decision was used for, if you have counted it. The outcome is
                its total, which is then not checked against the maxima. This needs `guard=False`.
            ripe: False if the trials' rewards are still to come, through `ripen`. This needs `uses_ripening`.

        Raises:
            FeedbackError: An id, name or number is wrong. Nothing has changed, so the corrected call works.
            ClosedDecisionError: The decision was already observed, was cancelled, or has expired.
        """
        with self._lock:
            answered = self._driver.find(id)
            report = reports.from_names(self._layout, answered.atoms, rewards, consumption, revealed, trials)
            self._driver.observe(answered, report, rounds, ripe=ripe)

    def observe_array(
        self,
        id: int,
        rewards: ArrayLike,
        consumption: Matrix,
        *,
        revealed: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        rounds: float | None = None,
        ripe: bool = True,
    ) -> None:
        """`observe` for hot loops. Its m atoms are `decision.indices`, followed by the indices in `revealed`.

        Args:
            id: The decision's id.
            rewards: Of shape (m,).
            consumption: Of shape (resources, m), dense or SciPy sparse.
            revealed: The indices of atoms that were not played, but whose outcome is known.
            trials: Of shape (m,): how many trials each outcome sums.
            weights: Of shape (m,): the trials' total weight, where they differ. One trial weighs at most 1.
            rounds: As for `observe`.
            ripe: As for `observe`.

        Raises:
            FeedbackError: As for `observe`, or a shape is wrong.
        """
        with self._lock:
            answered = self._driver.find(id)
            report = reports.from_arrays(self._layout, answered.atoms, rewards, consumption, revealed, trials, weights)
            self._driver.observe(answered, report, rounds, ripe=ripe)

    def ripen(self, trials: Mapping[str, float], rewards: Mapping[str, float]) -> None:
        """Report on trials that were observed with `ripe=False`. Each call adds to the earlier ones.

        If 100 wins are of an age by which a third of all rewards have come, then 33 of them are ripe.

        Args:
            trials: `{atom: the weight of the trials that have ripened since the last call}`. On a buyer's ladder,
                any atom of a group stands for all.
            rewards: `{atom: the rewards that have come since the last call}`.

        Raises:
            SemiBwKError: The learner cannot use this, or (as `FeedbackError`) a name or number is wrong.
        """
        trials = checks.mapping(trials, "trials", error=FeedbackError)
        atoms = [*trials, *checks.mapping(rewards, "rewards", error=FeedbackError)]
        report = reports.from_names(self._layout, np.zeros(0, np.int64), rewards, None, atoms, trials)
        assert report.trials is not None
        with self._lock:
            self._driver.ripen(report.atoms, report.trials, report.rewards)

    def add_reward(self, id: int, rewards: Mapping[str, float]) -> None:
        """Report rewards that came after a decision was observed. Each call adds to the earlier ones.

        Args:
            id: The decision's id.
            rewards: `{atom: reward}`. A learner that cannot use late rewards gives a warning.

        Raises:
            FeedbackError: The decision was not observed, an atom was not played in it, or a reward is no number.
        """
        with self._lock:
            atoms, earned = reports.late_rewards(self._layout, self._policy.decisions.played_in(id), rewards)
            if not self._driver.add_rewards(id, atoms, earned):
                learner = self._policy.parts.name("learner")
                warn(f"{learner} has no add_rewards(), so it does not learn from late rewards")

    def played(self, id: int) -> np.ndarray | None:
        """Return the indices of the atoms that the observed decision `id` played.

        Returns:
            The indices, or None once 1,000 later decisions, or 250,000 later plays, were observed.

        Raises:
            FeedbackError: The id is unknown, or the decision was not observed.
        """
        with self._lock:
            return self._policy.decisions.played_in(id)

    def cancel(self, id: int) -> None:
        """Release the decision `id`, which was not carried out. Nothing is learned. Its round stays used.

        Raises:
            FeedbackError: The id is unknown, or (as `ClosedDecisionError`) is not outstanding any more.
        """
        with self._lock:
            self._driver.cancel(self._driver.find(id))

    def warm_start(
        self,
        atoms: Iterable[str],
        rewards: Mapping[str, float] | None = None,
        consumption: Mapping[str, Mapping[str, float]] | None = None,
        *,
        trials: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
        rounds: float = 1.0,
    ) -> None:
        """Learn from past rounds. This uses no budget and no round.

        Args:
            atoms: The atoms that were played or revealed in each of those rounds.
            rewards: `{atom: reward}`, in total over the rounds.
            consumption: `{resource: {atom: amount}}`, in total.
            trials: `{atom: count}`, in total.
            weights: `{atom: the total weight of those trials}`.
            rounds: How many rounds the totals cover.

        Raises:
            FeedbackError: A name or number is wrong. Nothing has changed.
        """
        rounds = reports.read_rounds(rounds)
        none_played = np.zeros(0, np.int64)
        totals = reports.from_names(self._layout, none_played, rewards, consumption, atoms, trials, weights)
        lesson = self._policy.read_past(totals, rounds)
        with self._lock:
            self._policy.learn(lesson)
        warn(lesson.warning)

    def pause(self, atoms: str | Iterable[str]) -> None:
        """Keep `atoms`, one name or several, out of new decisions.

        Raises:
            SemiBwKError: An atom is unknown.
        """
        self._set_paused(atoms, True)

    def resume(self, atoms: str | Iterable[str]) -> None:
        """Let paused `atoms`, one name or several, play again.

        Raises:
            SemiBwKError: An atom is unknown.
        """
        self._set_paused(atoms, False)

    def top_up(self, amounts: Mapping[str, float]) -> None:
        """Add `amounts`, as `{resource: amount}`, to this period's budgets.

        Raises:
            SemiBwKError: A resource is unknown, or an amount is negative or no number.
        """
        with self._lock:
            self._driver.budget.top_up(self._read_amounts(amounts, "top-up"))

    def charge(self, amounts: Mapping[str, float]) -> None:
        """Book `amounts`, as `{resource: amount}`, that belong to no outstanding decision, such as a late notice.

        Raises:
            SemiBwKError: A resource is unknown, or an amount is negative or no number.
        """
        with self._lock:
            self._driver.budget.ledger.spend(self._read_amounts(amounts, "charge"))

    def new_period(
        self,
        budgets: Mapping[str, float] | None = None,
        horizon: int | None = None,
        *,
        traffic: Iterable[float] | None = None,
        rounds_left: int | None = None,
        min_use: Mapping[str, float] | None = None,
        credit: Mapping[str, float] | None = None,
    ) -> None:
        """Refill the budgets and start the rounds again. What was learned stays.

        Outstanding decisions can still be observed. They count against the period in which they were made.

        Args:
            budgets: `{resource: amount}` for this period. Every budget that you leave out is refilled too, to the
                problem's amount, unless it is lasting.
            horizon: The rounds in this period, if not as many as in the problem.
            traffic: New weights for the rounds, from this period on. Without them, the last are stretched to fit.
            rounds_left: If the first of those rounds are already over. The budgets are then for the rest.
            min_use: `{resource: amount}` to use in this period, in place of the problem's and of what is still owed.
            credit: `{resource: amount}` by which this period's cost may exceed its limit, in place of what was saved
                so far. It is negative for what is to be made up.

        Raises:
            SemiBwKError: A name or number is wrong, or a lasting budget is given: add to that with `top_up`.
        """
        fresh = np.array(list(self.problem.budgets.values()), dtype=float)
        for name, amount in checks.mapping(budgets, "a budget").items():
            if name in self.problem.lasting:
                raise SemiBwKError(f"the budget of {name!r} lasts over all periods: leave it out, or use top_up")
            fresh[self._layout.resource_index.find(name)] = checks.budget(amount, f"the budget of {name!r}")
        rounds = self.problem.horizon if horizon is None else checks.count(horizon, "horizon")
        sizes = None if traffic is None else read_traffic(traffic, rounds)
        left = rounds if rounds_left is None else checks.count(rounds_left, "rounds_left", most=rounds)
        least = self._by_limited(min_use, self.problem.min_use, "min_use")
        credits = self._by_limited(credit, self.problem.max_cost_per_reward, "credit")
        with self._lock:
            self._driver.open_period(fresh, rounds, sizes, left, least, credits)

    def explain(self) -> Explanation:
        """Return the estimates for each atom, the latest plan and the shadow prices. This changes nothing."""
        with self._lock:
            return self._policy.explain()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to `path`. The file is replaced in one step, and is on disk when the call returns.

        Raises:
            StateError: The file cannot be written, or the learner or `metadata` is not plain data.
        """
        # Saves queue up, so an older state never replaces a newer one. Decisions wait only for the snapshot.
        with self._saving:
            statefile.write(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        """Return what `save` would write, for keeping elsewhere than in a file.

        Raises:
            StateError: The learner or `metadata` is not plain data.
        """
        driver = self._driver
        with self._lock:
            try:
                metadata = plain_copy(self.metadata)
            except TypeError as error:
                raise StateError(f"the agent's metadata cannot be saved: {error}") from None
            saved = _SavedAgent(
                self._policy.save(), driver.budget.guard.mode, driver.expire_after, dump(driver), metadata
            )
        return statefile.pack("Agent", dump(saved))

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str] | bytes,
        *,
        polytope: Polytope | None = None,
        learner: Learner | None = None,
        solver: Solver | None = None,
        rounding: Rounding | None = None,
    ) -> Self:
        """Restore a saved agent. Pass again, newly built, any part that a name and plain data cannot describe.

        Args:
            path: A file that `save` wrote, or what `to_bytes` returned, in this release or an earlier one.
            polytope: Needed where it holds a function, or was not built by name.
            learner: Needed where it was not built by name. It gets the saved state.
            solver: The same, but one of another class than was saved starts cold.
            rounding: As for the solver.

        Returns:
            An agent that decides as the saved one would have.

        Raises:
            StateError: The file is missing, damaged, foreign or newer, or needs a part that was not passed.
        """
        given: dict[Kind, Any] = {"polytope": polytope, "learner": learner, "solver": solver, "rounding": rounding}
        with statefile.loading(path, "Agent") as state:
            saved = read_record(_SavedAgent, state)
            problem, parts = saved.policy.rebuild(given)
            agent = cls(problem, guard=saved.guard, expire_after=saved.expire_after, **parts)
            agent._policy.restore(saved.policy, given)
            restore(agent._driver, saved.driver, "driver")
        agent.metadata = saved.metadata
        return agent

    def __getstate__(self) -> State:
        """`copy`, `deepcopy` and `pickle` give a twin with books of its own, as `save` and `load` do."""
        added = {name: value for name, value in vars(self).items() if name[0] != "_"}  # A subclass may have some.
        del added["problem"], added["metadata"]
        return {"saved": self.to_bytes(), "parts": self._policy.parts.for_twin(), "added": added}

    def __setstate__(self, state: State) -> None:
        vars(self).update(vars(Agent.load(state["saved"], **state["parts"])), **state["added"])

    def _inherit(self, source: Self) -> None:
        if not isinstance(source, Agent):
            raise SemiBwKError(f"start_from must be an Agent, not {type(source).__name__}")
        with source._lock:
            self._policy.inherit(source._policy)

    def _set_paused(self, atoms: str | Iterable[str], value: bool) -> None:
        indices = [self._layout.atom_index.find(name) for name in checks.names(atoms, "atoms")]
        with self._lock:
            self._policy.set_paused(indices, value)

    def _named(self, account: Floats) -> dict[str, float]:
        with self._lock:
            return dict(zip(self.problem.resources, account.tolist(), strict=True))

    def _by_limited(self, given: object, limited: Mapping[str, float], what: str) -> dict[int, float]:
        by_row = {}
        for name, amount in checks.mapping(given, what).items():
            if name not in limited:
                raise SemiBwKError(f"{what} names {name!r}, for which the problem has no such limit: leave it out")
            by_row[self._layout.resource_index.find(name)] = checks.amount(amount, what, signed=what == "credit")
        return by_row

    def _read_amounts(self, amounts: object, what: str) -> Amounts:
        given = checks.mapping(amounts, f"a {what}")
        rows = [self._layout.resource_index.find(name) for name in given]
        values = [checks.amount(value, f"the {what} of {name!r}") for name, value in given.items()]
        return Amounts(np.array(rows, dtype=np.int64), np.array(values, dtype=float))
