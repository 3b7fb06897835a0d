"""Small rehearsals to write reports of, and the text that a reader would see in one."""

from html.parser import HTMLParser

import numpy as np

from pairtrial import Protocol, Trial


class Study:
    """A pool of 400 in which those under 45 gain ``effect``."""

    def __init__(self, effect=4.0, outcome=None, **settings):
        rng = np.random.default_rng(0)
        self.effect = effect
        self.age = rng.integers(20, 80, 400)
        self.noise = rng.standard_normal(400)
        pool = {
            "id": [str(i) for i in range(400)],
            "age": self.age,
            "bmi": np.where(rng.random(400) < 0.05, np.nan, rng.normal(27, 4, 400).round(1)),
            "site": rng.choice(["Leeds", "Oslo", "Pune"], 400).tolist(),
        }
        own = {
            "id": "id",
            "budget": 40,
            "outcome": {"name": "score", "better": "higher", "gamma": 1, **(outcome or {})},
            "covariates": {"numeric": ["age", "bmi"], "categorical": ["site"]},
        }
        protocol = Protocol.from_dict(own).replace(**settings)
        self.trial = Trial.create(None, protocol, pool, seed=1, user="ada")

    def value(self, person, treated):
        spec, i = self.trial.protocol.outcome, int(person)
        good = self.noise[i] + self.effect * (treated and self.age[i] < 45)
        high = float(good if spec.better == "higher" else -good)
        if spec.type == "binary":
            return spec.values[high > 0]
        if spec.type == "time-to-event":
            time = round(float(np.exp(high)), 2)
            return (min(time, 0.5), int(time <= 0.5)) if i % 9 == 0 else (time, 1)
        return round(high, 2)

    def randomize(self, pairs):
        self.trial.propose(pairs)
        return self.trial.randomize_all()

    def record(self, allocations):
        self.trial.record(
            {
                person: self.value(person, person == arms.treated)
                for arms in allocations
                for person in (arms.treated, arms.control)
            }
        )

    def run(self, batch=5):
        while self.trial.status().state == "enrolling":
            self.record(self.randomize(batch))
        return self

    def page(self, folder):
        return self.trial.report(folder / "report.html").read_text(encoding="utf-8")

    def text(self, folder):
        return Page(self.page(folder)).text


class Page(HTMLParser):
    """A page's visible text, its tags, its ids, and its table rows as lists of cells."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.rows, self._parts = [], [], [], []
        self._in_cell = False
        self.feed(html)
        self.text = " ".join("".join(self._parts).split())
        self.ids = [value for name, value in self.attributes if name == "id"]

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True
        if tag not in ("strong", "code"):
            self._parts.append(" ")

    def handle_endtag(self, tag):
        self._in_cell = self._in_cell and tag not in ("td", "th")

    def handle_data(self, data):
        if self.tags[-1:] != ["style"]:
            self._parts.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data

    def row(self, start):
        """The cells after the first, in the first row whose label begins so."""
        return next(row[1:] for row in self.rows if row[0].startswith(start))
