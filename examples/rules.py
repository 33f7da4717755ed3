"""A rule to compare with the paper's. From the project's root:

PYTHONPATH=examples quantcons simulate config/paper7.yaml --policy rules:Wander --runs 200 --compare
"""

from itertools import cycle

from quantcons_ros import Rule


class Wander(Rule):
    """Algorithm 2, except that a lesser mass sometimes moves on, and does not only wait."""

    def __init__(self):
        self.turns = cycle(self.out_neighbours)

    def choose(self, step, mass, state, has_arrival):
        if mass >= state:
            return next(self.turns)
        if self.random.random() < 0.5:
            return self.random.choice(self.out_neighbours)
        return None
