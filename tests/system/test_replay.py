import html
import json
import re

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

import wsnsim
from tests.browser import dom_of, needs_chromium
from tests.support import PERFECT, cross_checked, ring, run
from wsnsim import InputError, Network, SimulationWarning
from wsnsim.cli.commands import app
from wsnsim.report.files import page
from wsnsim.study.experiments import replay as recording

IDS = ["</script><script>document.title='run'</script>", "<b>&amp;", *"abcdef"]
BUSY = ring(
    {"network.ids": IDS, "estimators.clms.name": "<i>mine</i>"},
    nodes=8,
    steps=40,
    period_s=0.02,
    link={"kind": "digital", "range_m": 700},
    timing={"sampling": "poisson"},
    mac={"kind": "csma", "ack": True, "payload_bytes": 100},
    tiers=[{"clustering": {"kind": "leach", "head_probability": 0.25, "round_steps": 5}, "every": 2}],
    energy={"battery_j": 0.15},
)

# Moves the slider to each step, and notes what is drawn: lines by their first node and the direction they take.
WATCHER = """<script>
const seen = [];
for (let step = +slider.min; step <= slider.max; step++) {
  slider.value = step;
  slider.dispatchEvent(new Event("input"));
  const named = (role) => all(`#map [data-role=${role}]`).map((node) => node.textContent);
  const ends = (path) => [...path.getAttribute("d").matchAll(/M(\\S+) L([^M]+)/g)];
  const drawn = (path) => ends(path).map((line) => [path.dataset.line, line[1], line[2]]);
  seen.push({
    heads: named("head"),
    down: named("down"),
    lines: all("#map .line").flatMap(drawn),
    counts: Object.fromEntries(all("[data-count]").map((cell) => [cell.dataset.count, +cell.textContent])),
    errors: all("[data-error]").map((cell) => parseFloat(cell.textContent)),
  });
}
document.body.appendChild(document.createElement("pre")).textContent = JSON.stringify(seen);
</script>"""


def data_of(replay):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', replay.html)[1])


@needs_chromium
def test_a_browser_shows_the_trace_and_the_result_of_the_same_run(tmp_path):
    replay, trace, dataset = wsnsim.replay(BUSY), wsnsim.trace(BUSY), cross_checked(BUSY)
    (tmp_path / "page.html").write_text(replay.html + WATCHER, "utf-8")
    dom = dom_of(tmp_path / "page.html")
    assert "<title>wsnsim replay</title>" in dom and "<i>" not in dom and "<b>" not in dom
    assert set(re.findall(r'(?:src|href)="(.{5})', dom)) == {"data:"}
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))
    assert len(seen) == 40

    ids, places = data_of(replay)["ids"], np.array(data_of(replay)["places"])
    np.testing.assert_allclose((places - 500) * [0.49, -0.49], dataset["position_m"], atol=0.5)

    def node_at(point):
        distances = np.hypot(*(places - point).T)
        assert distances.min() < 1e-6
        return ids[distances.argmin()]

    def way(outcome, start, end):
        start, end = (np.array(json.loads(f"[{point}]")) for point in (start, end))
        return outcome, node_at(start), node_at(start + (end - start) / (1 if outcome == "arrived" else 0.4))

    def step_of(times_s):
        return np.searchsorted(dataset["time_s"], times_s).clip(max=39)

    frames = trace.frames.query("kind != 'ack'").replace({"received": "arrived", "node_down": "receiver down"})
    dropped = trace.packets[trace.packets["fate"].isin(["access_failure", "queue_drop", "no_route", "stale"])]
    assert set(frames["outcome"]) == {"arrived", "faded", "collided", "receiver down"} and len(dropped)
    for step, shown in enumerate(seen):
        sent, lost = frames[step_of(frames["end_s"]) == step], dropped[step_of(dropped["ended_s"]) == step]
        ways = {*zip(sent["outcome"], sent["sender"], sent["receiver"], strict=True)}
        assert {way(*line) for line in shown["lines"]} == ways | {("dropped", node, node) for node in lost["node"]}
        counts = {outcome: int((sent["outcome"] == outcome).sum()) for outcome in set(frames["outcome"])}
        assert shown["counts"] == counts | {"dropped": len(lost)}
        assert shown["errors"] == pytest.approx(10 * np.log10(dataset["msd"].values[:, step]), abs=0.0051)
    for step, shown in enumerate(seen[:-1]):  # the last one goes on to the end of the run
        assert set(shown["heads"]) == set(dataset["head_msd"][0, :, step].dropna("head")["head"].values)
        assert len(shown["down"]) == 8 - dataset["alive"][step]
    assert len(seen[-1]["down"]) > 1 and len({tuple(shown["heads"]) for shown in seen}) > 2


def test_it_is_the_run_of_that_number_on_that_runs_layout():
    scenario = ring(runs=3, network={"layout": "uniform", "nodes": 4, "size_m": 300, "redraw": True})
    first, third = (data_of(wsnsim.replay(scenario, number)) for number in (0, 2))
    expected = 10 * np.log10(run(scenario, keep_runs=True)["run_msd"].sel(run=2))
    np.testing.assert_allclose(third["errors"], expected, atol=0.0051)
    assert first["places"] != third["places"]


def test_a_replay_that_is_cut_short_says_so_and_the_next_goes_on(monkeypatch):
    scenario = ring({"timing.outages": [{"node": "1", "from_s": 2}]})
    whole = wsnsim.replay(scenario)
    assert 'id="window"' not in whole.html
    monkeypatch.setattr(recording, "MOST_NUMBERS", 500)
    with pytest.warns(SimulationWarning, match="the replay stops at step"):
        start = wsnsim.replay(scenario)
    assert f"steps 1 to {start.last_step} of 50" in start.html and f"--first-step {start.last_step + 1}<" in start.html
    rest = data_of(wsnsim.replay(scenario, first_step=start.last_step + 1))
    counts = [record[1] for part in (data_of(start), rest) for record in part["records"]]
    assert counts == [record[1] for record in data_of(whole)["records"]]
    assert rest["records"][0][3] == [1]  # down since before its first step

    monkeypatch.setattr(recording, "MOST_NUMBERS", 15)
    with pytest.raises(InputError, match="step 1 alone"):
        wsnsim.replay(scenario)


def test_agents_with_no_positions_and_no_sink():
    tiers = [{"mode": "diffusion", "clustering": "every-node"}]
    replay = wsnsim.replay(ring(network=Network.from_graph(nx.path_graph(3)), link=PERFECT, tiers=tiers))
    data = data_of(replay)
    assert (data["sink"], len({*map(tuple, data["places"])}), data["records"][0][2]) == (None, 3, [0, 1, 2])
    assert sorted(data["ways"]) == [[0, 1, 1], [1, 0, 1], [1, 2, 1], [2, 1, 1]]
    assert "positions are missing" in replay.html
    assert html.unescape(re.search('srcdoc="([^"]*)"', replay._repr_html_())[1]) == replay.html


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {"run": -1}, "run: got -1"),
        ({}, {"first_step": 51}, "first_step: got 51; expected a whole number from 1 to 50"),
        ({}, {"first_step": 9, "last_step": 8}, "last_step: got 8"),
        ({"nodes": 5001}, {}, "at most 5,000 nodes"),
    ],
)
def test_bad_input_is_refused(keys, options, message):
    with pytest.raises(InputError, match=message):
        wsnsim.replay(ring(**keys), **options)


def test_the_command_writes_the_page_and_replaces_nothing_unasked(tmp_path):
    def replay(name, *options):
        arguments = ["replay", "paper-fading", "--set", "steps=9", "--out", str(tmp_path / name), *options]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    replay("a.html", "--run", "3", "--first-step", "2", "--last-step", "4")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Replay of run 3" in page and "steps 2 to 4 of 9" in page
    for name, message in (("a.html", "exists"), ("a.nc", r"ends in \.html")):
        with pytest.raises(InputError, match=message):
            replay(name)
    replay("a.html", "--force")
    assert "Replay of run 0" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(("count", "name"), [(10, "clms"), (25, "a rather long name, number ")])
def test_the_legend_of_many_estimators_lies_inside_the_figure(count, name, monkeypatch):
    figures, render = [], page.render

    def watched(draw, *rest):
        return render(lambda ax: (draw(ax), figures.append(ax.figure)), *rest)

    monkeypatch.setattr(page, "render", watched)
    wsnsim.replay(ring(steps=5, estimators=[wsnsim.Clms(step_size=0.01, name=f"{name}{n}") for n in range(count)]))
    (figure,) = figures
    legend = figure.axes[0].get_legend()
    assert len(legend.get_texts()) == count
    assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())
