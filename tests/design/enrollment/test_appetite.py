"""Which of a stream's arrivals are wanted, and whom they are paired with."""

import numpy as np

from pairtrial.data.people import People
from pairtrial.design.enrollment.stream import Appetite, Queue, pair_up, wanted
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.protocol import MatchingSpec

QUEUE = Queue(np.zeros((40, 1)), np.arange(160, 200), np.zeros(40), arrived=200, enrolled=60)


def taken(usual, waiting):
    return wanted(QUEUE, waiting, Appetite.of(usual, 0.3), maps=False)


def test_nobody_is_passed_over_when_all_promise_alike():
    assert taken(np.ones(100), np.ones(40)).all()


def test_only_the_lot_is_added_to_the_least_share_when_nobody_promises_anything():
    assert taken(np.zeros(100), np.zeros(40)).sum() <= 2


def test_a_larger_share_is_not_made_up_from_people_who_promise_nothing():
    promising = np.arange(40) % 4 == 0
    chosen = taken(1.0 * (np.arange(100) < 70), 1.0 * promising)
    assert chosen[promising].all()
    assert chosen[~promising].sum() <= 2


def partner_of_the_first(ages, chosen, gains=None):
    people = People.from_arrays([""] * len(ages), {"age": ages}, {})
    queue = Queue(people.x, np.arange(len(ages)), np.full(len(ages), 0.9), len(ages), 0)
    partners, chosen = PoolPartners.among(people, MatchingSpec()), np.array(chosen, bool)
    (pair,) = pair_up(queue, partners, chosen, ~chosen, 1, gains)
    assert pair.anchor == 0
    return pair.partner


def test_partners_gain_alike_under_each_guess_and_not_only_on_average():
    ages, gains = [50, 51, 55, 80], np.array([[1.0, 0], [0, 1], [1, 0], [0, 0]])
    assert partner_of_the_first(ages, [1, 1, 1, 1]) == 1
    assert partner_of_the_first(ages, [1, 1, 1, 1], gains) == 2


def test_someone_unwanted_is_the_partner_only_if_much_closer():
    assert partner_of_the_first([50, 51, 55, 80], [1, 0, 1, 1]) == 2
    assert partner_of_the_first([50, 51, 55, 80], [1, 0, 0, 1]) == 1
