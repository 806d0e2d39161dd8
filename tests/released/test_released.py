"""What a release offered, every later one offers. A record here is never edited or made again."""

import hashlib
import json
from pathlib import Path

import pytest

from tests.released.surface import surface

RECORDS = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
FIXTURES = {
    "format1_dataset.nc": "47faa3caa1881433e8897f158b0c0a57",
    "format1_dense.nc": "c04f778b88e8d8ccd2cb430e2d87db6e",
    "format1_stored_sparsely.nc": "25d405765b575abce0f0f8586dadfd79",
}


def lost(released, present):
    return [f"{name} is gone" for name in released if name not in present]


def broken_call(released, present):
    """List the ways in which a call, or a command, that used to work may now fail or differ."""
    faults = lost(released, present)
    for name, now in present.items():
        if name not in released:
            if "default" not in now and not now["kind"].startswith("var_"):
                faults.append(f"{name} is new and has no default")
            continue
        for fact, then in released[name].items():
            if fact == "choices":
                faults += lost(then, now.get(fact, then))
            elif now.get(fact) != then:
                faults.append(f"the {fact} of {name} was {then}, and is {now.get(fact)}")
    placed = [name for name in released if released[name]["kind"].startswith(("pos", "arg"))]
    now_placed = [name for name in present if present[name]["kind"].startswith(("pos", "arg"))]
    kept = [name for name in present if name in released]
    if now_placed[: len(placed)] != placed or kept != [name for name in released if name in kept]:
        faults.append("the order has changed")
    return faults


def broken_class(released, present):
    return [fault for fact in released for fault in lost(released[fact], present[fact])]


CHECKS = {"calls": broken_call, "commands": broken_call, "classes": broken_class, "results": lost}


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("release", ["e46ced9", *sorted(RECORDS.keys() - {"e46ced9"})])
def test_later_work_only_adds(today, release):
    record = RECORDS[release]
    faults = lost(record["names"], today["names"])
    for section, check in CHECKS.items():
        faults += lost(record[section], today[section])
        for name in record[section].keys() & today[section].keys():
            faults += [f"{name}: {x}" for x in check(record[section][name], today[section][name])]
    assert faults == []


A, B = {"kind": "positional_or_keyword"}, {"kind": "keyword_only", "default": "1"}


@pytest.mark.parametrize(
    ("present", "fault"),
    [
        ({"a": A}, "b is gone"),
        ({"a": A, "b": B | {"default": "2"}}, "the default of b was 1, and is 2"),
        ({"a": A, "b": B, "c": {"kind": "keyword_only"}}, "c is new and has no default"),
        ({"c": A | {"default": "0"}, "a": A, "b": B}, "the order has changed"),
        ({"b": B, "a": A}, "the order has changed"),
    ],
)
def test_a_break_is_caught(present, fault):
    assert broken_call({"a": A, "b": B}, present) == [fault]


def test_an_addition_is_no_break():
    assert broken_call({"a": A, "b": B}, {"a": A | {"default": "0"}, "c": B, "b": B}) == []


@pytest.mark.parametrize("name", FIXTURES)
def test_the_files_of_format_1_are_those_that_were_released(name):
    content = (Path(__file__).parents[1] / "io" / "fixtures" / name).read_bytes()
    assert hashlib.sha256(content).hexdigest()[:32] == FIXTURES[name]
