"""Seeds keep giving the released numbers. README.md says what to do when a test here fails."""

import re
import typing

import pytest

import wsnsim
from tests.pinned import scenarios
from tests.pinned.cases import CASES
from tests.pinned.comparison import PINNED, differences
from tests.schema import tables_in, types_in
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.random import streams

# Each purpose that numbers are drawn for, with n for a number in its name, and a case that depends on it.
STREAMS = {
    "backoff": "csma/events",
    "backoff/n/n": "contending-agents/events",
    "bit-errors": "csma/events",
    "bit-errors/n/n": "contending-agents/events",
    "broadcast-noise": "listed-edges/events",
    "clock": "own-timing/events",
    "combiner/n/n": "context-at-heads/events",
    "delay": "jitter/events",
    "delay/n/n": "late-reports/events",
    "drift": "moving/slotted",
    "drift-bridge": "jitter/events",
    "estimator/pinned-dither/n": "context/events",
    "fading": "star/slotted",
    "fading/down": "tdma/events",
    "fading/n/n": "nine-entries/slotted",
    "fading/n/n/down": "censoring/events",
    "impulse-times": "real-impulsive/slotted",
    "impulses": "real-impulsive/slotted",
    "jitter": "jitter/events",
    "layout": "friis/slotted",
    "link-noise": "star/slotted",
    "lots/n/n": "leach/events",
    "message-noise": "nine-entries/slotted",
    "noise-samples": "estimated-channel/slotted",
    "offset": "jitter/events",
    "paths": "on-arrival/events",
    "poisson": "on-arrival/events",
    "process": "polling/events",
    "regressor-noise": "real-impulsive/slotted",
    "report-times": "contending-agents/events",
    "sample-noise/n": "listed-edges/events",
    "sender": "own-sender/events",
    "shadowing": "friis/slotted",
    "signal": "star/slotted",
    "source-noise": "own-source/slotted",
    "source-regressors": "own-source/slotted",
    "source-truth": "own-source/slotted",
    "survival": "own-estimators/slotted",
}


def watch_streams(monkeypatch, changed=None):
    """Collect the purposes that are drawn for, and give the changed one other numbers."""
    key, purposes = streams._key, set()

    def watched_key(seed, purpose):
        general = re.sub(r"-?\d+", "n", purpose)
        purposes.add(general)
        return key(seed + (general == changed), purpose)

    monkeypatch.setattr(streams, "_key", watched_key)
    return purposes


@pytest.mark.parametrize("case", CASES)
def test_a_case_gives_its_pinned_numbers(case, monkeypatch):
    purposes = watch_streams(monkeypatch)
    assert differences(case) == []
    assert purposes <= set(STREAMS)


@pytest.mark.parametrize("purpose", STREAMS)
def test_a_change_of_any_stream_is_noticed(purpose, monkeypatch):
    watch_streams(monkeypatch, changed=purpose)
    assert differences(STREAMS[purpose])


def test_no_pinned_case_is_dropped():
    assert set(CASES) == set(PINNED)


def key_name(model, key):
    """A key that several kinds inherit is one key."""
    declaring = [each for each in model.__mro__ if key in getattr(each, "model_fields", ())]
    return f"{declaring[-1].__name__}.{key}"


def words(field):
    literals = [each for each in types_in(field.annotation) if typing.get_origin(each) is typing.Literal]
    return [word for literal in literals for word in typing.get_args(literal)]


@pytest.fixture(scope="module")
def parts():
    names = scenarios.SYNCHRONOUS | scenarios.ASYNCHRONOUS
    return [part for name in names for _, part in scenarios.scenario(name).parts()]


def test_every_key_leaves_its_default_and_takes_each_of_its_words(parts):
    missing = set()
    for model in tables_in(wsnsim.Scenario):
        for key, field in model.model_fields.items():
            missing |= {key_name(model, key), *(f"{key_name(model, key)} = {word}" for word in words(field))}
    for part in parts:
        for key, field in type(part).model_fields.items():
            name, value = key_name(type(part), key), getattr(part, key)
            missing.discard(f"{name} = {value}")
            if key in part.model_fields_set and value != field.default:
                missing.discard(name)
    assert missing == {"Settings.format_version"}  # which has one value


@pytest.mark.parametrize("family", Plugin.__subclasses__(), ids=lambda family: family.__name__)
def test_every_built_in_kind_is_used_and_one_of_a_user(family, parts):
    used = {type(part) for part in parts if isinstance(part, family)}
    assert {kind for kind in family.kinds.values() if kind.built_in()} <= used
    assert not all(kind.built_in() for kind in used)
