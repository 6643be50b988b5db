"""A placer as a user would write it. Tests copy this file or import it."""

from allocators import DROP, Decision, Placer


class Nth(Placer):
    """Takes the place of this index."""

    def __init__(self, index=0):
        self.index = index

    def place(self, task, places):
        return places[self.index]


class Whimsical(Placer):
    """Makes every kind of decision, at random."""

    def place(self, task, places):
        place, (drop, split, slow, soft) = (
            places[self.rng.integers(len(places))],
            self.rng.random(4),
        )
        if drop < 0.05 or places[-1].kind != "device":
            return DROP if drop < 0.05 else place
        power = task.power * (0.3 + soft) if task.snr and soft < 0.7 else None
        speed = places[-1].cpu * (0.5 + slow) if slow < 0.5 else None
        return Decision(place, min(2 * split, 1.0), speed, power)
