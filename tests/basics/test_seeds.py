from pairtrial.basics.seeds import Seeds


def test_a_draw_depends_on_its_key_and_not_on_earlier_draws():
    used = Seeds(3, 1)
    used.rng("a", 9).random(7)
    used.rng("a", 2).integers(5, size=3, dtype="uint32")
    assert used.rng("a", 2).random() == Seeds(3, 1).rng("a", 2).random()


def test_every_part_of_the_key_matters():
    keys = [(s, r, p, c) for s in (0, 1) for r in (0, 1) for p in "ab" for c in (0, 1)]
    draws = [x for s, r, p, c in keys for x in Seeds(s, r).rng(p, c).random(20)]
    assert len(set(draws)) == 20 * len(keys)
