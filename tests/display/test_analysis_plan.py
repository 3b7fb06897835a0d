import html
import json
import re
import shlex

import polars as pl
import pytest
from click.testing import CliRunner
from support.trials import pool, protocol

import pairtrial as pt
from pairtrial.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
SAFETY = {"name": "b", "type": "binary", "values": ["no", "yes"], "better": "lower", "safety": True}
TOML = """id = "id"
budget = 12
outcome = { name = "y", better = "lower", gamma = 1 }
covariates = { numeric = ["x"] }
"""


def page(plan, folder):
    return pt.write_report(plan, folder / "plan.html").read_text(encoding="utf-8")


def words(text):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", text)).split())


def command_in(text):
    return words(re.search(r'<code class="rule">(.*?)</code>', text)[1])


def test_a_trials_report_gives_the_plans_hash_and_another_protocol_does_not(tmp_path):
    own = protocol(budget=12, title="A <b>bold</b> trial")
    plan = pt.plan(own, pool(), compare=False, runs=1)
    text = page(plan, tmp_path)
    assert plan.protocol_hash in text
    assert "A &lt;b&gt;bold" in text
    for each, same in ((own, True), (own.replace(alpha=0.04), False)):
        report = pt.Trial.create(None, each, pool(), seed=0).report(tmp_path / "report.html")
        assert (plan.protocol_hash in report.read_text(encoding="utf-8")) == same


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        (
            {"stop": "average", "monitoring": {"futility": "stop"}},
            ["H2 Those enrolled do not benefit on average. H1 is rejected", "end for futility"],
            ["H3", "no rule for futility"],
        ),
        (
            {"secondary": [{"name": "a", "better": "lower"}, SAFETY]},
            ["H4 Those enrolled do not benefit on average in b. H2 is", "Holm's method among H3"],
            ["H5"],
        ),
        (
            {"secondary": [SAFETY], "stop": "subgroup", "budget": 30},
            ["b: a binary outcome", "shared equally among the primary outcome and b"],
            ["on average in b", "Holm"],
        ),
        (
            {"stop": "subgroup", "budget": 30},
            ["H1 is rejected, and H2 is not", "0.035", "a rule will be frozen"],
            ["do not benefit on average"],
        ),
        (
            {"design": {"test": "predictive", "enrollment": "random"}},
            ["H1 The treatment changes nobody's outcome."],
            ["H2", "no random sample"],
        ),
    ],
)
def test_it_states_this_protocols_claims_in_the_future_tense(settings, said, unsaid, tmp_path):
    plan = pt.plan(protocol(**{"budget": 12} | settings), pool(), compare=False, runs=1)
    text = words(page(plan, tmp_path))
    assert [each for each in said if each not in text] == []
    assert [each for each in unsaid if each in text] == []
    assert not re.search(r"\b(was|were)\b", text[: text.index("7. Sample size")])


def test_the_command_on_the_page_writes_the_same_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pl.DataFrame(pool()).write_csv("my pool.csv")
    (tmp_path / "p.toml").write_text(TOML, encoding="utf-8")
    given = ["plan", str(tmp_path / "p.toml"), "my pool.csv", "--responders", "x < 0.5"]
    given += ["--effect=2", "--effect", "3", "--missing-code", "n/a", "--no-compare", "--runs", "2"]
    done = CliRunner().invoke(main, [*given, "--jobs", "1", "--json", "-o", "first.html"])
    assert [each["design"] for each in json.loads(done.stdout)["forecasts"]] == ["protocol"] * 2
    first = (tmp_path / "first.html").read_text(encoding="utf-8")
    assert str(tmp_path) not in first
    CliRunner().invoke(main, [*shlex.split(command_in(first))[1:], "--jobs", "1"])
    assert (tmp_path / "plan.html").read_text(encoding="utf-8") == first


def test_so_does_the_call_from_python(tmp_path):
    names = {"pt": pt, "protocol": protocol(budget=12), "pool": pool()}
    how = {"effect": [2, 3], "dropout": 0.1, "options": pt.ReadOptions(missing_codes=["n/a"])}
    plan = pt.plan(names["protocol"], names["pool"], **how, compare=False, runs=2, seed=5)
    assert eval(command_in(page(plan, tmp_path)), names) == plan
