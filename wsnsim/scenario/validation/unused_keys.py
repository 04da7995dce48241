"""Finds the settings that a user has changed, and that cannot affect the scenario."""

from collections.abc import Iterator

from wsnsim.core.config.marks import Unused, Use
from wsnsim.core.config.parameters import marks, same
from wsnsim.radio.link import Link
from wsnsim.radio.mac import IdealMac
from wsnsim.scenario.keys.tier import all_are_heads
from wsnsim.scenario.setup import Setup

_NO_HOP = "every sensor is its own head, so only the tiers send, and they have their own"


def unused_keys(setup: Setup) -> dict[str, str]:
    """Why each such key has no effect, by dotted key. An unused table stands for all the keys in it."""
    link_maps, tables = setup.link_maps(0), dict(setup.scenario.parts())
    unused = dict.fromkeys(_replaced_by_tiers(setup), _NO_HOP)
    for prefix, table in tables.items():
        if any(prefix.startswith(f"{key}.") for key in unused):
            continue
        indices = _levels_served(setup, prefix)
        uses = [Use(table, setup.scenario, setup, index, setup.levels[index], link_maps[index]) for index in indices]
        if hasattr(table, "whole_table_unused") and (reason := _reason([table.whole_table_unused], uses)):
            unused[prefix.removesuffix(".")] = reason
            continue
        # A tier's link and MAC default to the sensors', and --set starts them as a copy.
        within_tier = prefix.startswith("tiers.") and prefix.count(".") > 2
        inherited = tables.get(prefix.split(".", 2)[-1]) if within_tier else None
        for key, field in type(table).model_fields.items():
            cases, defaults = marks(field, Unused), (field.default, getattr(inherited, key, field.default))
            changed = cases and not any(same(getattr(table, key), default) for default in defaults)
            steered = cases and prefix + key in (setup.steered or ())
            if (changed or steered) and (reason := _reason(cases, uses)):
                unused[prefix + key] = reason
    return unused


def _levels_served(setup: Setup, prefix: str) -> list[int]:
    top, *rest = prefix.split(".")
    if top == "tiers":
        return [int(rest[0]) + 1]
    if top not in ("link", "mac"):
        return [0]
    return [0, *(index for index, tier in enumerate(setup.scenario.tiers, start=1) if getattr(tier, top) is None)]


def _reason(cases: list[Unused], uses: list[Use]) -> str | None:
    """A key is unused only if it is so wherever it is used."""
    reasons = [next((case.reason for case in cases if case.when(use)), None) for use in uses]
    return reasons[0] if all(reasons) else None


def _replaced_by_tiers(setup: Setup) -> Iterator[str]:
    """If every sensor is its own head: the changed keys of the sensors' link, MAC and delay that no tier inherits."""
    scenario, tiers = setup.scenario, setup.levels[1:]
    if not all_are_heads(scenario.tiers) or scenario.processes:
        return
    if not any(same(scenario.timing.delay_s, other) for other in (0.0, *(tier.delay_s for tier in tiers))):
        yield "timing.delay_s"
    sized = scenario.energy and scenario.mac.payload_bytes  # a head pays for a sample by its size
    if not sized and scenario.mac not in (IdealMac(), *(tier.mac for tier in tiers)):
        yield "mac"
    # The sensors must have some link, so a perfect one says nothing.
    others = Link(kind="digital", success_probability=1), *(tier.link for tier in tiers)
    for key, field in Link.model_fields.items():
        known = field.default, *(getattr(other, key) for other in others)
        if not any(same(getattr(scenario.link, key), value) for value in known) and not _is_still_read(setup, key):
            yield f"link.{key}"


def _is_still_read(setup: Setup, key: str) -> bool:
    """Whether a key of the sensors' link has an effect even if no packet crosses that link."""
    scenario = setup.scenario
    if key == "quantizer":  # it sizes a sample, and has supplied data tested for being real
        return bool(scenario.energy) or scenario.signal.parameter is None
    if key == "noise_variance":  # an assumed variance stands for it
        return len(setup.sample_levels) > 1
    # Here it matters whether a tier's link differs from the sensors', as that makes it a second radio.
    return bool(setup.deployment.measured or scenario.network.links_file or scenario.network.routing != "direct")
