import random
import re

import pytest
import yaml

from fedkb_pipeline.project.rewriting import TangledError, rewritten, value_of

TEXTS = [
    "a",
    "ex:b",
    "no",
    "0123e4",
    "null",
    "",
    "é 🙂 日本",
    "x: #1 'y' \"z\"",
    "two\nlines",
    "- [a], {b}",
    "ab\ncd\n",
    "\\d\u2028\t",
]
STYLES = {
    "indented": """\
# 🙂 top
list:  # about the list
  - one  # first
  # between
  - "two"

records:
  - id: 'é1'   # old
    note: |
      kept as
      a block

  # before the second
  - {id: 2, note: [x, y]}
map:
    deep:   {a: 1,  b: [p]}  # deep
    other: plain
empty:
# end
""",
    "flush": "list:\n- one\n# between\n- two\nrecords:"
    "\n- id: 1\n  note: n\nempty: []  # none yet\nmap: {deep: {}}",
    "flow": "list: [\n  one,\n  two,\n]  # after\n"
    "records: [{id: 1}, {id: 2}]\nmap: {deep: {a: b}}\nempty: ~\n...\n",
    "json": '{"list": ["one", "two"], "records": [{"id": "1"}], "map": {"deep": {"a": "b"}}}\n',
    "only comments": "# nothing yet",
}
STYLES["windows"] = STYLES["indented"].replace("\n", "\r\n")


def changed(rng, value):
    text = rng.choice(TEXTS)
    record = {"id": text, "note": rng.choice(TEXTS), "was": {"list": [text]}}
    key = rng.choice(["list", "records", "empty", "new", "map"])
    if key == "map":
        deep = value.setdefault("map", {}).setdefault("deep", {})
        deep.pop(rng.choice(["a", "b", "c"]), None) if rng.random() < 0.3 else deep.update({"c": text})
        return value
    entries = value[key] = value.get(key) or []
    new, at = text if key == "list" else record, rng.randrange(len(entries) + 1)
    entries[at : at + 1] = rng.choice([[new], [], [new]]) if at < len(entries) else [new]
    return value


@pytest.mark.parametrize("style", STYLES)
def test_any_edits_give_the_value_and_keep_the_comments_on_lines_of_their_own(style):
    for seed in range(25):
        rng, text = random.Random(seed), STYLES[style]
        for _ in range(6):
            value = changed(rng, value_of(text))
            text = rewritten(text, value)
            read = yaml.load(text, yaml.BaseLoader)
            assert {k: v for k, v in read.items() if v and v != "~"} == {k: v for k, v in value.items() if v}
        assert all(each in text for each in re.findall(r"(?m)^ *(#[^\r\n]*)", STYLES[style]))
        assert ("\n" in text.replace("\r\n", "")) == (style != "windows")


@pytest.mark.parametrize("style", ["indented", "flow", "json", "windows"])
def test_taking_an_addition_back_gives_the_same_bytes(style):
    value = value_of(STYLES[style])
    value["list"].append("three")
    value["records"].append({"id": "3", "ids": "a\nb\n"})
    value["map"]["deep"]["c"] = ["d"]
    value["new"] = [{"id": "4"}]
    assert rewritten(rewritten(STYLES[style], value), value_of(STYLES[style])) == STYLES[style]


def test_a_value_that_an_anchor_shares_is_not_changed_in_both_places():
    text = "one: &both [a]\nother: *both\n"
    assert rewritten(text, value_of(text) | {"new": "b"}) == f"{text}new: b\n"
    with pytest.raises(TangledError):
        rewritten(text, {"one": ["a", "b"], "other": ["a"]})
