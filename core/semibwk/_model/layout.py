"""A problem as flat arrays, with the scales that turn the user's units into a learner's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._model.learning import Overlap
from semibwk._model.problem import Problem
from semibwk._util.checks import Index
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, Marks, Matrix


@kernel
def _entries_of(starts: Ints, atoms: Ints) -> Ints:
    count = 0
    for atom in atoms:
        count += starts[atom + 1] - starts[atom]
    entries = np.empty(count, np.int64)
    filled = 0
    for atom in atoms:
        for entry in range(starts[atom], starts[atom + 1]):
            entries[filled] = entry
            filled += 1
    return entries


@dataclass(frozen=True)
class Layout:
    """An *entry* is a pair of an atom and a resource that it can use. Entries are ordered by atom."""

    problem: Problem
    atom_index: Index
    resource_index: Index
    starts: Ints
    """Atom `i` has the entries from `starts[i]` up to `starts[i + 1]`."""
    owners: Ints
    """The atom of each entry."""
    rows: Ints
    """The resource of each entry."""
    worst: Floats
    """The most that one play uses of each entry, in the user's units."""
    reward_scale: float
    resource_scales: Floats
    """What one scaled unit is in the user's units: the largest declared maximum."""
    lasting: Marks
    """Marks the resources that are not refilled with each period."""
    one_entry_each: bool
    """Whether entries and atoms are numbered alike."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        matrix = problem.max_consumption
        starts = matrix.indptr.astype(np.int64)
        rows = matrix.indices.astype(np.int64)
        largest = np.zeros(len(problem.resources))
        np.maximum.at(largest, rows, matrix.data)
        return cls(
            problem=problem,
            atom_index=Index("atom", problem.atoms),
            resource_index=Index("resource", problem.resources),
            starts=starts,
            owners=np.repeat(np.arange(len(problem.atoms)), np.diff(starts)),
            rows=rows,
            worst=matrix.data,
            reward_scale=float(problem.max_reward.max()) or 1.0,
            resource_scales=np.where(largest > 0, largest, 1.0),
            lasting=np.array([name in problem.lasting for name in problem.resources], dtype=bool),
            one_entry_each=bool((np.diff(starts) == 1).all()),
        )

    def entries_of(self, atoms: Ints) -> Ints:
        """The entries of these atoms, one atom after another."""
        return atoms if self.one_entry_each else _entries_of(self.starts, atoms)

    def by_resource(self, amounts: Floats, entries: Ints | None = None) -> Floats:
        """Add up the amounts of some entries, or of all, for each resource."""
        rows = self.rows if entries is None else self.rows[entries]
        return np.bincount(rows, amounts, len(self.resource_scales)).astype(float, copy=False)

    def by_atom(self, amounts: Floats) -> Floats:
        """Add up the amounts of all entries for each atom."""
        return np.bincount(self.owners, amounts, len(self.starts) - 1).astype(float, copy=False)

    def scaled_worst(self) -> Floats:
        return self.worst / self.resource_scales[self.rows]

    def scaled_max_reward(self) -> Floats:
        return self.problem.max_reward / self.reward_scale

    def matrix(self, amounts: Floats) -> Matrix:
        """A new sparse array of shape (resources, atoms), with an amount for each entry."""
        from scipy import sparse

        shape = self.problem.max_consumption.shape
        return sparse.csc_array((amounts.copy(), self.rows.copy(), self.starts.copy()), shape=shape)

    def overlap_with(self, old: "Layout") -> Overlap:
        """Match atoms and resources to those of an older problem, by name."""
        atoms = np.array([old.atom_index.positions.get(name, -1) for name in self.problem.atoms], dtype=np.int64)
        rows = np.array([old.resource_index.positions.get(name, -1) for name in self.problem.resources], dtype=np.int64)
        old_entries = {pair: at for at, pair in enumerate(zip(old.owners.tolist(), old.rows.tolist(), strict=True))}
        pairs = zip(atoms[self.owners].tolist(), rows[self.rows].tolist(), strict=True)
        entries = np.array([old_entries.get(pair, -1) for pair in pairs], dtype=np.int64)
        resource_ratios = np.append(old.resource_scales, 0.0)[rows] / self.resource_scales
        return Overlap(atoms, entries, old.reward_scale / self.reward_scale, resource_ratios[self.rows])
