"""Ten signed-in clients at once on the web console, on a trial of 500 pairs and 10,000 people.

No client pauses between requests. In each run a client opens every ordinary page, enters an outcome
and a note, and now and then gets a pair and randomizes it. Every change that the console
acknowledged is then looked for in the trial file. The target: no error, nothing lost, and 95% of
ordinary pages in under 300 ms.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from itertools import islice
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np
from _common import options, rate, table

import pairtrial as pt
from pairtrial.web.accounts import Accounts, new_password

CLIENTS, PEOPLE, PAIRS, AWAITED = 10, 10_000, 500, 100
MOST_RUNS = 2 * AWAITED // CLIENTS
TARGET, PATIENCE = 0.3, 600


def build(path: Path, seed: int) -> pt.Trial:
    rng = np.random.default_rng(seed)
    x = rng.random((PEOPLE, 6)).round(4)
    columns = {f"x{j}": x[:, j] for j in range(6)}
    protocol = pt.Protocol.from_dict(
        {
            **{"id": "id", "budget": 2 * PAIRS, "stop": "budget"},
            "outcome": {"name": "y", "better": "higher", "gamma": 0.5},
            "covariates": {"numeric": list(columns)},
        }
    )
    pool = {"id": [f"S{i:05d}" for i in range(PEOPLE)], **columns}
    trial = pt.Trial.create(path, protocol, pool, seed=seed)
    for done in range(0, PAIRS, 50):
        trial.propose(50)
        outcomes = {}
        for arms in trial.randomize_all():
            outcomes[arms.treated] = rng.normal(float(x[int(arms.treated[1:]), 0] > 0.6))
            outcomes[arms.control] = rng.normal()
        if done < PAIRS - AWAITED:
            trial.record(outcomes)
    return trial


class Client:
    """One browser: a connection, a cookie, and the time that each request took."""

    def __init__(self, url: str, name: str, password: str) -> None:
        address = urlsplit(url)
        self.connection = HTTPConnection(address.hostname, address.port, timeout=PATIENCE)
        self.name, self.cookie = name, ""
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.errors: list[str] = []
        self.outcomes: dict[str, float] = {}
        self.pairs: list[str] = []
        self.send("", self.ask("", "/sign-in"), "/sign-in", username=name, password=password)

    def ask(self, label: str, path: str, body: str | None = None, expected: int = 200) -> str:
        headers = {"Cookie": self.cookie, "Content-Type": "application/x-www-form-urlencoded"}
        began = time.perf_counter()
        self.connection.request("POST" if body else "GET", path, body, headers)
        response = self.connection.getresponse()
        page = response.read().decode("utf-8")
        self.seconds[label].append(time.perf_counter() - began)
        self.cookie = response.getheader("Set-Cookie", self.cookie).split(";")[0]
        if response.status != expected or response.getheader("Location", "").startswith("/sign-in"):
            self.errors.append(f"{response.status} for {path}")
        return page

    def send(self, label: str, page: str, path: str, expected: int = 303, **typed: object) -> str:
        tokens = dict(re.findall(r'name="(csrf_token|once)" value="([^"]*)"', page))
        return self.ask(label, path, urlencode(tokens | typed), expected)

    def work(self, number: int, people: list[str], seed: int) -> None:
        rng, deadline = np.random.default_rng([seed, number]), time.monotonic() + PATIENCE
        for run, person in enumerate(people):
            if time.monotonic() > deadline:
                self.errors.append("out of time")
                return
            today = self.ask("page: today", "/")
            self.ask("page: pairs", "/pairs")
            self.ask("page: progress", "/progress")
            self.ask("page: search", f"/participants?q={person[:4]}")
            self.ask("page: participant", f"/participant?id={person}")
            value, path = round(rng.normal(), 2), f"/participant/record?id={person}"
            self.send("form: outcome", self.ask("page: a form", path), path, value=value)
            self.outcomes[person] = value
            self.ask("page: outcomes", "/outcomes")
            path = f"/participant/note?id={person}"
            self.send("form: note", self.ask("page: a form", path), path, kind="other", text="Seen")
            if (run + number) % 5 == 0:
                self.enroll(today)

    def enroll(self, today: str) -> None:
        self.send("form: more pairs", today, "/propose", count=1)
        pair = re.search(r"new pair to contact: (P\d+)", self.ask("page: today", "/"))[1]
        page, path = self.ask("page: pair", f"/pairs/{pair}"), f"/pairs/{pair}/randomize"
        self.send("form: consent", page, f"/pairs/{pair}/consent", consent0="yes", consent1="yes")
        self.send("form: randomize", self.ask("page: a form", path), path)
        self.ask("page: slip", f"/pairs/{pair}/slip")
        self.pairs.append(pair)


def load(trial: pt.Trial, runs: int, seed: int) -> tuple[list[Client], float]:
    password, names = new_password(), [f"client{i}" for i in range(CLIENTS)]
    for name in names:
        Accounts(trial.path).add(name, "coordinator", password)
    awaited = [person for pair in trial.pairs() for person in pair.awaited]
    command = [sys.executable, "-m", "pairtrial", "serve", trial.path, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            url = json.loads("".join(islice(server.stdout, 3)))["url"]
            clients = [Client(url, name, password) for name in names]

            def work(i: int) -> None:
                with closing(clients[i].connection):
                    clients[i].work(i, awaited[i::CLIENTS][:runs], seed)

            began = time.perf_counter()
            with ThreadPoolExecutor(CLIENTS) as threads:
                list(threads.map(work, range(CLIENTS)))
            return clients, time.perf_counter() - began
        finally:
            server.terminate()


def discrepancies(trial: pt.Trial, client: Client) -> int:
    """Changes that are lost, doubled, altered or under another name."""
    log, wrong = [line for line in trial.log() if line.user == client.name], 0
    for person, value in client.outcomes.items():
        found = trial.participant(person)
        wrong += found.outcome != pt.Outcome(value)
        wrong += [note.user for note in found.notes] != [client.name]
    for kind in ("proposed", "randomized"):
        wrong += [line.summary.split()[0] for line in log if line.kind == kind] != client.pairs
    return wrong


def timing(label: str, seconds: list[float]) -> list[object]:
    quantiles = (f"{1000 * q:,.0f}" for q in np.quantile(seconds, [0.5, 0.95, 1]))
    return [label, len(seconds), *quantiles, rate(sum(s < TARGET for s in seconds), len(seconds))]


def main() -> None:
    args = options(__doc__, runs=MOST_RUNS).parse_args()
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    with tempfile.TemporaryDirectory(prefix="pairtrial-") as folder:
        trial = build(Path(folder) / "study.trial", args.seed)
        clients, elapsed = load(trial, min(args.runs, MOST_RUNS), args.seed)
        wrong, intact = sum(discrepancies(trial, c) for c in clients), trial.verify().ok
    labels = sorted({label for client in clients for label in client.seconds} - {""}, reverse=True)
    seconds = {label: [s for client in clients for s in client.seconds[label]] for label in labels}
    pages = [s for label in labels if label.startswith("page") for s in seconds[label]]
    table(
        ["request", "count", "median ms", "95% ms", "slowest ms", "share under 300 ms"],
        [timing("all ordinary pages", pages), *(timing(*item) for item in seconds.items())],
    )
    errors = [error for client in clients for error in client.errors]
    changes = sum(2 * len(client.outcomes) + 2 * len(client.pairs) for client in clients)
    speed = f"{sum(map(len, seconds.values())) / elapsed:.0f}"
    table(
        ["clients", "requests a second", "errors", "changes", "lost or doubled", "file verifies"],
        [[CLIENTS, speed, len(errors), changes, wrong, intact]],
    )
    if errors or wrong or not intact:
        sys.exit(f"The console failed: {errors[:5]}")


if __name__ == "__main__":
    main()
