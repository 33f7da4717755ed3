"""What the announcer sends, on a clock of the test's own."""

import heapq
import math
import random
from itertools import pairwise

import pytest

from quantcons_ros.network.schedule import Schedule, Send


def away(now):
    return math.inf


def near(now):
    return 0.002


def play(seconds, peers, relays=True, seeks=True):
    """All that is sent. A peer is its round trip at each time, which is infinite for a loss."""
    schedule, sent, replies, now = Schedule(peers, seeks, seed=0), [], [], 0.0
    schedule.on_new_participant(now)
    while now < seconds:
        while replies and replies[0][0] <= now:
            _, peer, is_answer = heapq.heappop(replies)
            if is_answer:
                schedule.on_answer(peer, now, is_this_host=peer == "this host")
            else:
                schedule.on_confirmation(peer, now)
        for peer, send in schedule.due(now):
            sent.append((now, peer, send))
            if send is Send.KNOCK or relays:
                heapq.heappush(replies, (now + peers[peer](now), peer, send is Send.KNOCK))
        now = min(schedule.next_at(), replies[0][0] if replies else math.inf)
    return sent


def many(count, peer):
    return {f"{peer.__name__}{number}": peer for number in range(count)}


def times(sent, send, peer=None):
    return [at for at, to, kind in sent if kind is send and peer in (None, to)]


def packets(sent, since=0):
    return sum(33 if send is Send.SWEEP else 1 for at, _, send in sent if at >= since)


def test_a_peer_that_answers_gets_few_knocks_and_one_packet_a_minute_as_a_reminder():
    sent = play(600, {"a": near})
    assert 100 < len(times(sent, Send.KNOCK)) <= 120
    assert (len(times(sent, Send.ANNOUNCE)), times(sent, Send.SWEEP)) == (10, [])


def test_a_peer_that_knocks_gets_no_knocks():
    schedule, sent = Schedule(["a"]), []
    for now in range(100):
        schedule.on_knock("a", now)
        for peer, send in schedule.due(now):
            sent.append(send)
            schedule.on_confirmation(peer, now)
    assert set(sent) == {Send.ANNOUNCE}


@pytest.mark.parametrize("round_trip", [1.5, math.inf], ids=["late", "lost"])
@pytest.mark.parametrize("relays", [True, False])
def test_one_bad_answer_costs_at_most_one_knock(round_trip, relays):
    usual = play(50, {"a": near}, relays)
    spoilt = times(usual, Send.KNOCK)[3]
    sent = play(50, {"a": lambda now: round_trip if now == spoilt else near(now)}, relays)
    assert packets(sent) <= packets(usual) + 1


@pytest.mark.parametrize("start", range(40, 70, 3))
def test_a_fade_costs_no_sweep_and_ends_with_an_announcement(start):
    sent = play(100, {"a": lambda now: math.inf if start < now < start + 20 else near(now)})
    assert times(sent, Send.SWEEP) == []
    assert any(start + 20 <= at < start + 20.2 for at in times(sent, Send.ANNOUNCE))


def test_a_lost_announcement_is_repeated_until_it_is_confirmed():
    sent = play(50, {"a": lambda now: math.inf if 0 < now < 1 else near(now)})
    assert times(sent, Send.ANNOUNCE) == pytest.approx([0, 0.5, 1.5], abs=0.05)


def test_late_replies_make_it_say_less():
    def cost(round_trip):
        sent = play(300, {"a": lambda now: round_trip, "far": away})
        return [len(times(sent, Send.KNOCK, peer)) for peer in ("a", "far")]

    for good, slow, slower in zip(*map(cost, (0.002, 0.3, 2)), strict=True):
        assert good > slow > slower


def test_one_slow_peer_does_not_slow_the_search():
    sent = play(100, many(2, near) | {"slow": lambda now: 0.9, "far": away})
    assert max(b - a for a, b in pairwise(times(sent, Send.KNOCK, "far"))) < 0.4


def test_a_robot_that_leaves_a_full_channel_seeks_as_quickly_as_ever():
    sent = play(100, {"a": lambda now: 2 if now < 50 else math.inf})
    assert sum(at > 90 for at in times(sent, Send.KNOCK)) == pytest.approx(80, abs=1)


@pytest.mark.parametrize("others", [0, 3])
def test_a_first_meeting_takes_an_eighth_of_a_second_however_long_the_wait(others):
    def late(now):
        return near(now) if now > 1000.01 else math.inf

    sent = play(1001, {"a": late} | many(others, away))
    assert 1000.01 < times(sent, Send.ANNOUNCE, "a")[0] < 1000.14


@pytest.mark.parametrize("present", [1, 5, 20])
def test_a_fleet_of_any_size_knocks_on_an_absent_peer_eight_times_a_second(present):
    sent = play(100, many(present, near) | {"far": away})  # a robot lists itself too
    assert present * len(times(sent, Send.KNOCK, "far")) / 100 == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("absent", [10, 50])
def test_many_absent_peers_cost_little_and_are_all_still_tried(absent):
    sent = play(720, many(absent, away))
    assert packets(sent, 120) / 600 < 62
    assert len({peer for at, peer, send in sent if send is Send.SWEEP and at > 655}) == absent


def test_an_older_door_gets_a_sweep_soon_and_then_one_a_minute():
    sweeps = times(play(130, {"a": near}, relays=False), Send.SWEEP)
    assert sweeps == pytest.approx([3.5, 63.5, 123.5], abs=0.1)


def first_announcements(sent):
    """The time of that to each peer, in order."""
    first = {peer: at for at, peer, send in reversed(sent) if send is not Send.KNOCK}
    return sorted(at for peer, at in first.items() if peer != "this host")


def test_on_an_empty_channel_it_meets_two_peers_a_second():
    met = first_announcements(play(20, many(20, near)))
    assert (len(met), met[-1] - met[0]) == (20, pytest.approx(9, abs=0.1))


def test_no_burst_goes_into_a_queue_that_others_have_filled():
    def queued(now):
        return 0.3 if 1.2 < now < 5 else near(now)

    met = first_announcements(play(30, many(8, queued) | many(4, away)))
    assert len(met) == 12
    assert [at for at in met if 1.3 < at < 5] == []


def test_our_own_host_is_not_asked_whether_the_channel_has_room():
    def queued(now):
        return 0.3 if now > 0.2 else near(now)

    sent = play(4, {"a": queued, "this host": near} | many(4, away))
    assert times(sent, Send.SWEEP) == []


@pytest.mark.parametrize("round_trip", [0.16, 0.3, 0.7])
def test_a_link_that_is_always_slow_holds_the_meetings_back_only_at_first(round_trip):
    met = first_announcements(play(80, many(6, lambda now: round_trip)))
    assert len(met) == 6
    assert met[0] <= round_trip
    assert met[-1] - met[-2] <= 0.5 + round_trip + 0.01


@pytest.mark.parametrize("link", ["jittery", "far, but for one"])
def test_uneven_round_trips_are_not_taken_for_a_queue(link):
    chance = random.Random(0)
    jittery = many(19, lambda now: chance.uniform(0.005, 0.2))
    peers = jittery if link == "jittery" else many(18, lambda now: 0.15) | {"near": near}
    assert len(first_announcements(play(30, peers))) == 19


def test_the_sweeps_of_older_robots_leave_turns_for_a_plain_node():
    sent = play(400, many(130, near) | {"plain": away}, relays=False)
    assert times(sent, Send.SWEEP, "plain")


def test_peers_that_knock_and_never_answer_are_still_met():
    schedule, sent = Schedule("ab", seed=0), []
    for now in range(40):
        for peer in "ab":
            schedule.on_knock(peer, now)
        sent += schedule.due(now)
    assert {("a", Send.ANNOUNCE), ("b", Send.ANNOUNCE)} <= set(sent)


def test_a_peer_that_has_announced_itself_takes_no_turn():
    schedule = Schedule("abc")
    schedule.due(0)
    for peer in "abc":
        schedule.on_answer(peer, 0.002)
    schedule.on_announcement("b")
    assert [peer for peer, send in schedule.due(0.002) if send is not Send.KNOCK] == ["b"]


def test_an_onlooker_never_knocks_and_sweeps_all_at_once():
    sent = play(10, many(5, near) | many(50, away), seeks=False)
    assert (times(sent, Send.KNOCK), first_announcements(sent)) == ([], [0.5] * 55)


def among_met_peers(names):
    """A schedule that has met these at time 0, and has yet to sweep another."""
    schedule = Schedule([*names, "away"], seed=0)
    schedule.on_new_participant(0)
    schedule.due(0)
    for peer in names:
        schedule.on_answer(peer, 0.002)
        schedule.on_confirmation(peer, 0.002)
    return schedule


@pytest.mark.parametrize("answering", "abc")
def test_a_turn_needs_only_one_of_three_answers(answering):
    schedule = among_met_peers("abc")
    assert ("away", Send.SWEEP) not in schedule.due(1)
    schedule.on_answer(answering, 1.002)
    assert ("away", Send.SWEEP) in schedule.due(1.002)


def test_a_late_answer_is_not_timed_from_the_knock_of_a_later_turn():
    schedule = among_met_peers("a")
    schedule.due(1)
    next_turn = 1.99  # the first has run out, and its knock is not yet due to be repeated
    assert ("a", Send.KNOCK) not in schedule.due(next_turn)
    schedule.on_answer("a", 2)
    assert ("away", Send.SWEEP) not in schedule.due(2)
