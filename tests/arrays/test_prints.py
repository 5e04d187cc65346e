"""Prints against a plain SipHash, interpreted and compiled."""

import random

import numpy as np
import pyarrow as pa
import pytest

from fedkb_pipeline.arrays import kernel
from fedkb_pipeline.arrays.prints import contain, fill_prints, in_order, places_among, prints_of
from fedkb_pipeline.store.database import calculate
from fedkb_pipeline.terms.variations import ENDINGS_IN_AN_IRI, SIGNS_IN_AN_IRI, VARIATIONS, iri_without


@pytest.fixture(params=[0, float("inf")], ids=["compiled", "interpreted"], autouse=True)
def either_way(request, monkeypatch):
    monkeypatch.setattr(kernel, "WORTH_COMPILING", request.param)


def siphash(message, key=bytes(16), rounds=(1, 3)):
    """The 128-bit form, as in the reference implementation."""
    k0, k1 = (int.from_bytes(half, "little") for half in (key[:8], key[8:]))
    v = [
        k0 ^ 0x736F6D6570736575,
        k1 ^ 0x646F72616E646F6D ^ 0xEE,
        k0 ^ 0x6C7967656E657261,
        k1 ^ 0x7465646279746573,
    ]

    def mix(times):
        for a, b, bits, turn in [(0, 1, 13, 32), (2, 3, 16, 0), (0, 3, 21, 0), (2, 1, 17, 32)] * times:
            v[a] = (v[a] + v[b]) % 2**64
            v[b] = (v[b] << bits | v[b] >> 64 - bits) % 2**64 ^ v[a]
            v[a] = (v[a] << turn | v[a] >> 64 - turn) % 2**64
        return (v[0] ^ v[1] ^ v[2] ^ v[3]).to_bytes(8, "little")

    padded = message + bytes(7 - len(message) % 8) + bytes([len(message) % 256])
    for at in range(0, len(padded), 8):
        v[3] ^= (word := int.from_bytes(padded[at : at + 8], "little"))
        mix(rounds[0])
        v[0] ^= word
    v[2] ^= 0xEE
    first = mix(rounds[1])
    v[1] ^= 0xDD
    return first + mix(rounds[1])


def test_prints_are_siphash():
    assert siphash(b"", bytes(range(16)), (2, 4)).hex() == "a3817f04ba25a8e66df67214c7550293"
    rng = random.Random(0)
    texts = ["".join(rng.choices("ab\0é", k=length)) for length in [*range(20), 300, *range(9, -1, -1)]]
    columns = [pa.array(texts), pa.array(texts, pa.large_string())[3:], pa.array(["a", ""]), pa.array([""])]
    for column in [*columns, pa.chunked_array(columns[2:]), pa.chunked_array([], pa.string())]:
        assert [row.tobytes() for row in prints_of(column)] == [
            siphash(each.as_py().encode()) for each in column
        ]
    led = np.zeros((len(texts), 2), np.int64)
    fill_prints(led, pa.array(texts), np.arange(len(texts)), "8 bytes:")
    assert (led == prints_of(pa.array([f"8 bytes:{text}" for text in texts]))).all()


def test_a_print_is_found_by_both_words():
    known = np.array([(high, low) for low in (5, -3, 0) for high in (2, -1)])
    known, wanted = known[in_order(known)], np.array([(a, b) for a in range(-4, 7) for b in range(-4, 7)])
    expected = [known.tolist().index(each) if each in known.tolist() else -1 for each in wanted.tolist()]
    assert places_among(known, wanted).tolist() == expected


def test_every_name_that_a_variation_changes_has_a_sign():
    rng = random.Random(0)
    pieces = [*["a", "b/c", ".", "1", "s", ":"] * 4, "https://", "%41", "#", "/", "2.0", "e\u0301", "\u200b"]
    names = ["".join(rng.choices(pieces, k=rng.randrange(12))) for _ in range(1000)]
    folded = calculate(iri_without(VARIATIONS, "name"), pa.table({"name": names})).to_pylist()
    found = contain(pa.array(names), np.arange(len(names)), SIGNS_IN_AN_IRI, ENDINGS_IN_AN_IRI)
    assert 200 < found.sum() < 800
    assert all(
        name == fold for name, fold, has_sign in zip(names, folded, found, strict=True) if not has_sign
    )
    assert found.tolist() == [
        not name.isascii() or name.endswith("/") or any(sign in name.encode() for sign in SIGNS_IN_AN_IRI)
        for name in names
    ]
