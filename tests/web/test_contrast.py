"""Rival texts never look alike."""

import random

import pytest

from fedkb_pipeline.web.contrast import contrasts


@pytest.mark.parametrize(
    ("texts", "shown"),
    [
        (["Le Havre", "Le  Havre"], ["Le[␣]Havre", "Le[␣␣]Havre"]),
        (["Oslo", "Oslo "], ["Oslo[]", "Oslo[␣]"]),
        (["a\tb", "a b"], ["a[\\t]b", "a[␣]b"]),
        (["São Paulo Norte", "Sao Paulo Norte"], ["S[ã]o Paulo Norte", "S[a]o Paulo Norte"]),
        (["x" * 200 + "one", "x" * 200 + "two"], [f"…{'x' * 29}[one]", f"…{'x' * 29}[two]"]),
        (["Oslo", "Bergen", "1961", "1962"], []),
    ],
)
def test_what_is_marked(texts, shown):
    found = contrasts(texts)
    assert ["{}[{}]{}".format(*found[text]) for text in texts if text in found] == shown


def test_texts_that_a_browser_would_show_alike_are_told_apart():
    rng = random.Random(0)
    for _ in range(2_000):
        base = " ".join(rng.choices(["ab", "c", "def"], k=rng.choice([2, 5, 150])))
        places = [rng.randrange(len(base) + 1) for _ in range(rng.randint(1, 4))]
        texts = {base, *(base[:at] + rng.choice([" ", "  ", "z", " y"]) + base[at:] for at in places)}
        found = contrasts(texts)
        shown = {found.get(text) or " ".join(text[:150].split()) for text in texts}
        assert len(shown) == len(texts), texts
