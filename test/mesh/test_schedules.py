"""The seeded schedules find nothing in the real code, and find the bugs that we plant."""

import math
import statistics

import pytest
from helpers import mesh_schedules
from helpers.checker import Hang, WrongResult
from helpers.mesh_schedules import TooCostly

from quantcons_ros import Topology
from quantcons_ros.mesh.agent import Handover
from quantcons_ros.mesh.arrivals import Arrivals
from quantcons_ros.mesh.blocks import Blocks, first_of
from quantcons_ros.mesh.deadlines import Deadlines
from quantcons_ros.mesh.exchange import Exchange
from quantcons_ros.mesh.learnt_routes import LearntRoutes
from quantcons_ros.mesh.listed_routes import ListedRoutes
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.open.gossip import Gossip
from quantcons_ros.mesh.open.roster import Roster
from quantcons_ros.mesh.queues import Queues
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.sender import Sender
from quantcons_ros.mesh.tree import Caution, Tree
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.protocol.inputs import Input


@pytest.mark.parametrize("seed", [1279, 1727], ids=["dragged on", "frozen"])
def test_an_agent_that_is_late_does_not_pass_for_a_slow_link(seed):
    assert mesh_schedules.run(seed, has_habits=False)["full"]


@pytest.mark.parametrize(
    "seed",
    [500215, 500189, 2180, 72],
    ids=[
        "a freeze is no slow link",
        "a late goodbye is no return",
        "no calm wait outlasts max_age for ever",
        "a root that the others have dropped speaks up",
    ],
)
def test_schedules_with_habits(seed):
    assert mesh_schedules.run(seed)["full"]


@pytest.mark.parametrize(
    "seed",
    [10066, 11214, 21334, 21126, 10869, 30572, 31001, 32558, 53607, 64713],
    ids=[
        "an earlier life's goodbye is no echo",
        "one that has left still counts the queue",
        "a message that was overtaken before a freeze is no false stamp",
        "nor are those that one has overtaken by seconds",
        "a robot that cannot ask still gets the last total",
        "a one-way ring stops flooding, though only some agents see the queue",
        "an agent waits for a straggler that has its value in another frame",
        "a freeze in a deep tree does not lift the limit on age",
        "those who see no queue still repeat less in a flood",
        "an edge that speaks only of the next round is not silent",
    ],
)
def test_schedules_with_queues(seed):
    assert mesh_schedules.run(seed)["full"]


@pytest.mark.parametrize("first", [0, 20])
def test_random_schedules_give_no_wrong_result_and_no_hang(first):
    tallies = [mesh_schedules.run(seed) for seed in range(first, first + 20)]
    assert all(sum(tally[kind] for tally in tallies) for kind in ("full", "partial", "abandoned"))


@pytest.mark.parametrize(
    "seed", [100085, 100021], ids=["a sample of over a frame", "calm in several frames"]
)
def test_schedules_with_long_vectors(seed):
    assert mesh_schedules.run(seed, has_habits=False)["full"]


def keeping_the_first_value(patch):
    offer = Input.offer
    patch.setattr(Input, "offer", lambda self, y, now: offer(self, self._value or y, now))


def mixing_rounds(patch):
    take = Round.take
    patch.setattr(
        Round,
        "take",
        lambda s, n, now: take(s, n._replace(blocks=n.previous_blocks + n.blocks), now),
    )


def keeping_covered_blocks(patch):
    take = Blocks.take

    def careless(self, span, y):
        before = dict(self.sums)
        take(self, span, y)
        self.sums = before | self.sums

    patch.setattr(Blocks, "take", careless)


def forgetting_the_age_of_the_last_round(patch):
    patch.setattr(News, "previous_opened_at", News.opened_at)


def forgetting_how_long_news_was_kept(patch):
    patch.setattr(News, "older_by", lambda self, seconds: self)


def keeping_goodbyes_to_oneself(patch):
    patch.setattr(Sender, "pass_on", lambda *_: None)


def giving_the_agents_own_time_as_the_age(patch):
    patch.setattr(Round, "age", lambda self, now: now - self.entered_at)


def finding_no_round_too_old(patch):
    patch.setattr(Deadlines, "why_too_old", lambda *_: "")


def finding_no_reading_stale(patch):
    patch.setattr(Input, "_age", lambda self, now: 0)


def dropping_the_high_part_of_squares(patch):
    patch.setattr("quantcons_ros.mesh.sums._joined", lambda pair: pair[1])


def taking_the_lower_of_the_middle_two(patch):
    patch.setattr("quantcons_ros.mesh.kept._median", statistics.median_low)


def giving_values_to_the_wrong_robots(patch):
    patch.setattr("quantcons_ros.mesh.kept.first_of", lambda span: -1 - first_of(span))


def never_giving_up(patch):
    patch.setattr(Waits, "give_up", lambda *_: math.inf)


def never_calming_down(patch):
    patch.setattr(ListedRoutes, "route", lambda *_: None)


def leaving_out_time_in_queues(patch):
    patch.setattr(Arrivals, "aged", lambda self, news, current, now: news)


def repeating_with_no_pause(patch):
    patch.setattr(Waits, "longest_repeat", lambda *_: 0)
    patch.setattr(Waits, "shortest_repeat", lambda *_: 0)


def not_noticing_queues(patch):
    patch.setattr(Queues, "_note_lag", lambda *_: None)


def never_ending_caution(patch):
    patch.setattr(Tree, "next_caution", lambda self: Caution(1, 1))


def waiting_for_the_root_for_ever(patch):
    patch.setattr(Exchange, "_floods_at", lambda *_: math.inf)


ANY_KIND = range(400)  # a slice of these starts at a seed that is known to catch the bug
KEEPING_VALUES = range(4, 1000, 7)
TRIGGERED = range(4, 1000, 5)


@pytest.mark.parametrize(
    ("plant", "seeds", "error"),
    [
        (giving_the_agents_own_time_as_the_age, ANY_KIND, WrongResult),
        (finding_no_round_too_old, ANY_KIND[22:], WrongResult),
        (forgetting_the_age_of_the_last_round, ANY_KIND[18:], WrongResult),
        (forgetting_how_long_news_was_kept, ANY_KIND[5:], WrongResult),
        (keeping_goodbyes_to_oneself, TRIGGERED[12:], Hang),
        (keeping_the_first_value, ANY_KIND, WrongResult),
        (finding_no_reading_stale, ANY_KIND, WrongResult),
        (mixing_rounds, ANY_KIND, WrongResult),
        (keeping_covered_blocks, ANY_KIND, WrongResult),
        (dropping_the_high_part_of_squares, ANY_KIND, WrongResult),
        (taking_the_lower_of_the_middle_two, KEEPING_VALUES, WrongResult),
        (giving_values_to_the_wrong_robots, KEEPING_VALUES, WrongResult),
        (never_giving_up, ANY_KIND[16:], (Hang, WrongResult)),
        (never_calming_down, ANY_KIND, Hang),
        (leaving_out_time_in_queues, ANY_KIND[10:], WrongResult),
        (repeating_with_no_pause, ANY_KIND, TooCostly),
        (not_noticing_queues, ANY_KIND[6:], Hang),
        (never_ending_caution, ANY_KIND, Hang),
        (waiting_for_the_root_for_ever, ANY_KIND[4:], Hang),
    ],
)
def test_the_schedules_catch_a_planted_bug(plant, seeds, error, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(error):
        for seed in seeds:
            mesh_schedules.run(seed)


def test_open_fleets_and_learnt_trees_give_no_wrong_result_and_no_hang():
    tallies = [mesh_schedules.run_without_edges(seed) for seed in range(14, 22)]
    assert all(sum(tally[kind] for tally in tallies) for kind in ("full", "partial", "abandoned"))


@pytest.mark.parametrize(
    "seed",
    [100538, 100069, 400789, 22632, 32737, 62631],
    ids=[
        "a depth that is learnt late gets said",
        "an echo after a freeze is no slow link",
        "two restarts that left empty places do not hold a round for ever",
        "nor do two that left values of another length",
        "two lone robots meet, though a message takes longer than their rounds",
        "an agent that avoids its only way to the root keeps no loop of parents",
    ],
)
def test_schedules_without_edges(seed):
    assert mesh_schedules.run_without_edges(seed)["full"]


def one_fingerprint_for_all_rosters(patch):
    fingerprint = Topology.fingerprint.func
    of_size = property(lambda self: fingerprint(self.without_agents) + len(self.agents))
    patch.setattr(Topology, "fingerprint", of_size)


def counting_rounds_anew_under_each_roster(patch):
    patch.setattr(
        "quantcons_ros.mesh.open.agent.Handover",
        lambda *fields: Handover(*fields)._replace(last_round=None),
    )


def never_uniting_rosters(patch):
    patch.setattr(Roster, "_united", lambda self, ours, theirs: ours)


def never_answering_another_roster(patch):
    patch.setattr(Gossip, "note_other_roster", lambda *_: None)


def knowing_no_way_to_the_root(patch):
    patch.setattr(LearntRoutes, "hear", lambda *_: None)


def taking_any_neighbour_for_a_parent(patch):
    depth = LearntRoutes.depth
    patch.setattr(LearntRoutes, "depth", lambda self, current: 9 - min(depth(self, current), 8))


@pytest.mark.parametrize(
    ("plant", "first_seed", "error"),
    [
        (one_fingerprint_for_all_rosters, 187, WrongResult),
        (counting_rounds_anew_under_each_roster, 17, WrongResult),
        (never_uniting_rosters, 19, Hang),
        (never_answering_another_roster, 19, Hang),
        (knowing_no_way_to_the_root, 15, Hang),
        (taking_any_neighbour_for_a_parent, 33, Hang),
    ],
)
def test_they_catch_a_planted_bug_in_the_roster_or_the_trees(plant, first_seed, error, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(error):
        for seed in range(first_seed, first_seed + 50):
            mesh_schedules.run_without_edges(seed)
