"""Each public name, and each field and method of it, explains itself in ``help()``. The site shows the same texts."""

import inspect
import pydoc
import re
import textwrap

import numpy as np
import pytest

import wsnsim
from docs.extensions.class_members import members
from wsnsim.core.config.help_text import INTERNAL
from wsnsim.study.experiments.tuning import Recommendation
from wsnsim.study.statistics.intervals import Difference
from wsnsim.theory.prediction import EstimatorPrediction, Prediction

PUBLIC = [
    *(getattr(wsnsim, name) for name in wsnsim.__all__),
    Prediction,
    EstimatorPrediction,
    Recommendation,
    Difference,
]
BASES = {  # each with the key that takes it
    "Estimator": "estimators.0",
    "Fading": "link.fading",
    "Mac": "mac",
    "Clock": "timing.clock",
    "Delay": "timing.delay_s",
    "Energy": "energy",
    "Clustering": "tiers.0.clustering",
    "Combiner": "tiers.0.combiner",
    "Sender": "sender",
}


def words(text):
    return re.findall(r"[^\s|]+", text)


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_help_explains_the_name_and_each_of_its_members(item):
    assert len(words(item.__doc__)) >= 4
    assert not item.__doc__.startswith(f"{item.__name__}("), "Python made that up from the fields"
    if inspect.isclass(item):
        notes = members(item)
        assert [name for name, note in notes.items() if len(words(note)) < 3] == []
        shown = " ".join(words(pydoc.plaintext.document(item)))
        public = {name: " ".join(words(note)) for name, note in notes.items() if not note.startswith(INTERNAL)}
        assert [name for name, note in public.items() if note not in shown] == []
        assert not re.search(r"[a-z]-\n", item.__doc__), "a value such as drop-newest is split"


def test_members_are_found_of_every_sort():
    assert {"rank", "members", "living"} <= members(wsnsim.Field).keys()
    assert {"slots", "transmit"} <= members(wsnsim.Radio).keys()
    assert {"step_size", "equalized", "fit"} <= members(wsnsim.Clms).keys()
    assert {"dataset", "warnings", "load"} <= members(wsnsim.Result).keys()
    assert tuple(members(wsnsim.Reports)) == wsnsim.Reports._fields


def example_in(name):
    return textwrap.dedent(re.search(r"::\n\n((?:    .*\n|\n)+)", inspect.getdoc(getattr(wsnsim, name)) + "\n")[1])


def object_of(source, base, **values):
    names = {"np": np, "wsnsim": wsnsim, "__name__": "example"}
    exec(source, names)
    (subclass,) = [each for each in names.values() if inspect.isclass(each) and issubclass(each, base)]
    return subclass(**values)


def test_the_examples_in_docstrings_run():
    own = {
        key: object_of(example_in(name), getattr(wsnsim, name), **{"step_size": 0.01} if name == "Estimator" else {})
        for name, key in BASES.items()
    }
    own["signal"] = {"source": object_of(example_in("Source"), wsnsim.Source)}
    own["processes"] = [object_of(example_in("Process"), wsnsim.Process)]
    listening = object_of("class Listening(wsnsim.Mac):\n" + textwrap.indent(example_in("Radio"), "    "), wsnsim.Mac)
    names = {"wsnsim": wsnsim}
    exec(example_in("Scenario"), names)
    for scenario in (wsnsim.Scenario.load("clustered", own), names["scenario"].replace(mac=listening)):
        result = wsnsim.run(scenario.replace(runs=1, steps=120), workers=1)
        assert result.dataset["fates"].sel(fate="used").sum() > 0
