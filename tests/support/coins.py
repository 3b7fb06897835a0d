"""Exact chances over the tosses of a fair coin."""


def chance_over_all_coins(event):
    """The mean of ``event(toss)``, which may call ``toss()`` as often as its own path needs."""
    total, paths = 0.0, [[]]
    while paths:
        path, used = paths.pop(), []

        def toss(path=path, used=used):
            if len(used) >= len(path):
                paths.append([*used, 1])
            used.append(path[len(used)] if len(used) < len(path) else 0)
            return used[-1]

        total += event(toss) / 2 ** len(used)
    return total
