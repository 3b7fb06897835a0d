"""How many of a stream's arrivals are wanted."""

import numpy as np

from pairtrial.design.enrollment.stream import Appetite, Queue, wanted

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
