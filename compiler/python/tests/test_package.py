"""The installed package, as its users meet it."""

import asyncio
import datetime
import decimal
import json
import multiprocessing
import pickle
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from rdflib import BNode, Graph, Literal, URIRef, Variable

import ldqlc

ROOT = Path(__file__).parents[3]
WEB = ROOT / "examples/web.trig"
XSD = "http://www.w3.org/2001/XMLSchema#"
CRAWL = ldqlc.compile("FOLLOW <urn:next>* MATCH { ?s <urn:next> ?o }")


def test_the_manual_runs(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for page in ("README.md", "docs/python.md"):
        names = {}
        for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
            exec(code, names)  # noqa: S102 - the manual is the code under test
        assert "Atlas of the Tides" in capsys.readouterr().out, page


def test_terms_keep_their_spelling_and_unbound_is_none():
    [row] = ldqlc.compile('MATCH { VALUES (?n ?t ?s ?u) { (01.50 "Ebbe"@de "x" UNDEF) } }').run()
    assert (str(row["n"]), row["n"].datatype) == ("01.50", URIRef(XSD + "decimal"))
    assert (row["t"], row["s"], row["u"]) == (Literal("Ebbe", lang="de"), Literal("x"), None)


def test_the_blank_nodes_of_two_runs_differ():
    plan, graph = ldqlc.compile("CONSTRUCT { [] <urn:p> 1 } WHERE MATCH {}"), Graph()
    for _ in range(2):
        graph += plan.run().triples()
    assert len(graph) == 2


@pytest.mark.parametrize(
    ("kind", "value", "text"),
    [
        ("boolean", False, "false"),
        ("decimal", 1e-7, "0.0000001"),
        ("decimal", decimal.Decimal("1.50"), "1.50"),
        ("double", float("-inf"), "-INF"),
        ("dateTime", datetime.datetime(2030, 1, 2, 3, 4), "2030-01-02T03:04:00"),
        ("duration", datetime.timedelta(days=1, seconds=5), "P1DT5S"),
        ("integer", Literal(7), "7"),
        ("string", '--x=" }', '--x=" }'),
    ],
)
def test_a_parameter_takes_a_python_value(kind, value, text):
    [row] = ldqlc.compile(f"PARAMETER ?v <{XSD}{kind}> SELECT ?v WHERE MATCH {{}}").run(params={"v": value})
    assert str(row["v"]) == text


@pytest.mark.parametrize(
    ("kind", "fitting", "other"),
    [
        ("", Literal("x"), Literal("x", lang="de")),
        ("", Literal("urn:a"), URIRef("urn:a")),
        ("", Literal("a"), BNode("a")),
        ("", Literal("a"), ["a"]),
        ("@en", Literal("x", lang="EN"), Literal("x", lang="de")),
        ("IRI", URIRef("urn:a"), Literal("urn:a")),
    ],
)
def test_a_parameter_does_not_turn_a_term_into_another(kind, fitting, other):
    plan = ldqlc.compile(f"PARAMETER ?v {kind} SELECT ?v WHERE MATCH {{}}")
    assert [row[Variable("v")] for row in plan.run(params={"v": fitting})] == [fitting]
    with pytest.raises(TypeError, match="the parameter 'v'"):
        plan.run(params={"v": other})


@pytest.mark.filterwarnings("ignore:Parsing weird boolean")
def test_a_frame_changes_no_value():
    rows = f'(1 9007199254740993 "yes"^^<{XSD}boolean>) (2 UNDEF true)'
    query = f"SELECT * WHERE MATCH {{ VALUES (?k ?n ?b) {{ {rows} }} }} ORDER BY ?k"
    frame = ldqlc.compile(query).run().to_pandas()
    assert frame.to_dict("list") == {"k": [1, 2], "n": [9007199254740993, None], "b": ["yes", True]}
    assert ldqlc.compile("MATCH {}").run().to_pandas().shape == (1, 0)


def test_bad_input_raises_the_error_of_its_kind():
    with pytest.raises(ldqlc.QueryError) as raised:
        ldqlc.compile('MATCH { "🌊" ]')
    assert (raised.value.line, raised.value.column) == (1, 13)
    with pytest.warns(ldqlc.QueryWarning, match="nothing binds"):
        ldqlc.compile("SELECT ?nme WHERE MATCH { ?s ?p ?name }")
    for error, call in [
        (ValueError, lambda: ldqlc.compile("", "sql")),
        (ValueError, lambda: ldqlc.Plan.from_json("{}")),
        (TypeError, lambda: CRAWL.run(seed="urn:a")),
        (TypeError, lambda: CRAWL.run().triples()),
        (ValueError, lambda: list(CRAWL.run(per_host=0))),
        (OSError, lambda: list(CRAWL.run(web="no such file"))),
    ]:
        pytest.raises(error, call)


def test_a_short_answer_never_looks_complete(site):
    rows, run = [], CRAWL.run(seeds=f"{site.url}/chain/0", max_lookups=3)
    with pytest.raises(ldqlc.IncompleteError):
        rows.extend(run)
    assert len(rows) == 3 and not run.stats.complete
    pytest.raises(RuntimeError, list, run)
    with pytest.warns(ldqlc.LookupWarning, match="broken"), pytest.raises(ldqlc.IncompleteError):
        list(CRAWL.run(seeds=f"{site.url}/rough", strict=True))


def test_a_run_is_lazy_and_leaving_it_keeps_its_recording(site, tmp_path):
    seed, recording = f"{site.url}/chain/0", tmp_path / "web.trig"
    run = CRAWL.run(seeds=[seed], record=recording, headers={site.url: {"X-Desk": "tides"}}, sources=True)
    assert site.asked == []
    for row in run:
        assert str(row["_sources"]) == seed
        break
    assert site.asked[0][1]["X-Desk"] == "tides" and not run.stats.complete
    assert ldqlc.compile("ASK WHERE MATCH { ?s ?p ?o }").run(seeds=seed, web=recording).boolean()


def test_a_wait_can_be_interrupted(site):
    async def wait():
        return [row async for row in CRAWL.run(seeds=f"{site.url}/hanging")]

    pytest.raises(TimeoutError, asyncio.run, asyncio.wait_for(wait(), 0.2))
    # A process that was started in the background has no handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        list(CRAWL.run(seeds=f"{site.url}/hanging"))


def test_an_empty_answer_has_its_notes():
    run = ldqlc.compile("MATCH { VALUES ?n { 1 } FILTER(?n > 1) }").run()
    assert list(run.to_pandas().columns) == ["n"] and "FILTER(?n > 1)" in run.notes[0]


def count(plan):
    return len(list(plan.run(web=WEB, timeout=20)))


def test_a_plan_goes_to_another_process():
    plan = ldqlc.compile((ROOT / "examples/works.ldql").read_text())
    assert count(pickle.loads(pickle.dumps(plan))) == 4
    with multiprocessing.Pool(1) as pool:
        assert pool.apply_async(count, [plan]).get(30) == 4
    assert json.loads(plan.explain("json"))["safeness"] and "dependent join" in plan._repr_html_()


def test_the_command_comes_along():
    command = [Path(sys.executable).with_name("ldqlc"), "check", "-"]
    done = subprocess.run(command, input=b"SEED ?x MATCH { ?x ?p ?o }", check=False)
    assert done.returncode == 4
