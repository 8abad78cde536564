"""Seeded damage to files: to their bytes, their lines and words, and the tree of values that YAML or JSON holds."""

import copy
import os
import re
import zlib

import numpy as np

SCALE = float(os.environ.get("TSB_MUTATIONS", 1))

ENCODINGS = "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "shift_jis", "utf-7", "cp037"
BYTES = (
    *(b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", b"\0\0\0\1", b"\1\0\0\0", b"\0\0\0\x80"),
    *(bytes(4), bytes(8), b"\xff" * 8, b"\xff" * 7 + b"\x7f", b"\xef\xbb\xbf", b"\xed\xa0\x80", b"\xe2\x80\xa8"),
)
WORDS = (
    *b"-1 0 1 2 3 7 -0 2.5 1,5 1_0 999999 4294967296 9223372036854775808 1e9 1e308 1e-320 nan -inf .inf 0x10".split(),
    *b"x ~ null '' [] {} [ ] { } < > : , - ? | # % \\ / ' \" &a *a <<: !!str !!int !!map %YAML --- ...".split(),
    *(b"", b"9" * 400, b"9" * 5000, b"[" * 3000, b'"\\0"', b'"\\ud800"', "\u0663".encode(), b"x" * 5000),
)
EXTREMES = (
    *(0, -1, 1, 2, 0.5, 1000, 10**6, 10**9, 2**31, 2**63 - 1, 2**63, 2**64, 10**29, 10**400),
    *(5e-324, 1e-300, 1e-100, 1e-30, 1e-12, 1e-6, 1e15, 1e30, 1e39, 1e100, 1e200, 1.7e308, -1e9, -1e30, -1.7e308),
    *(float("nan"), float("inf"), float("-inf")),
)
STRANGERS = None, True, "", "x", "1", ".", "..", "~nobody", "a\0b", "a\nb", "x" * 5000, [], {}, [[]], [None], [1, [2]]


def generators(name, count):
    """Case i is the same at any scale, so one that fails in a long run fails again."""
    for case in range(round(count * SCALE)):
        yield np.random.default_rng([zlib.crc32(name.encode()), case])


def pick(rng, options):
    return options[rng.integers(len(options))]


def damaged(data, rng):
    """After one to three changes to its bytes, lines, words or encoding."""
    for _ in range(pick(rng, (1, 1, 1, 2, 3))):
        data = pick(rng, (_bytes, _bytes, _lines, _lines, _words, _words, _words, _encoding))(data or b" ", rng)
    return data


def _bytes(data, rng):
    at, other = rng.integers(len(data), size=2)
    run, near = pick(rng, BYTES), at + rng.integers(1, 40)
    middle, end = pick(rng, [(rng.bytes(1), at + 1), (run, at + len(run)), (run, at), (b"", near), (b"", other)])
    return data[:at] + middle + data[end:] if rng.random() < 0.9 else data[:at]


def _lines(data, rng):
    lines = data.split(b"\n")
    at, other = rng.integers(len(lines), size=2)
    line = lines[at]
    if rng.random() < 0.25:
        lines[at], lines[other] = lines[other], line
    else:
        lines[at : at + 1] = pick(rng, [[], [line, line], [lines[other], line], [b" " + line], [line.lstrip()]])
    return b"\n".join(lines)


def _words(data, rng):
    """Headers hold the counts, so the first words are picked more often than their share."""
    parts = re.split(rb"([\s,\[\]{}\"<>=/]+)", data)
    words = parts[::2]
    at = rng.integers(len(words) if rng.random() < 0.7 else min(len(words), 40))
    parts[2 * at] = pick(rng, WORDS if rng.random() < 0.8 else words)
    return b"".join(parts)


def _encoding(data, rng):
    text = data.decode("latin-1").replace("\n", pick(rng, ("\n", "\r\n", "\r", "\x85", " \u00e9\n")))
    return text.encode(pick(rng, ENCODINGS), errors="replace")


def places(tree):
    """Each (holder, key). Of a long list, only the first three entries, or tables would crowd out the rest."""
    for key in tree if isinstance(tree, dict) else range(min(len(tree), 3)) if isinstance(tree, list) else ():
        yield tree, key
        yield from places(tree[key])


def altered(tree, donors, rng):
    """A copy with one or two changes, which may bring in parts of the donors."""
    tree = copy.deepcopy(tree)
    for _ in range(pick(rng, (1, 1, 2))):
        if spots := list(places(tree)):
            pick(rng, (_extreme, _extreme, _rescale, _reshape, _graft))(spots, pick(rng, donors), rng)
    return tree


def _is_number(value):
    return type(value) in (int, float)


def _extreme(spots, donor, rng):
    holder, key = pick(rng, [(h, k) for h, k in spots if _is_number(h[k]) or h[k] is None] or spots)
    holder[key] = pick(rng, EXTREMES)


def _rescale(spots, donor, rng):
    def times(value):
        if isinstance(value, list):
            return [times(entry) for entry in value]
        return value * factor if _is_number(value) and abs(value) < 1e308 else value

    factor, (holder, key) = pick(rng, (0, -1, 2, 0.1, 1e-3, 1e-9, 1e-40, 1e-170, 1e9, 1e40, 1e170)), pick(rng, spots)
    holder[key] = times(holder[key])


def _reshape(spots, donor, rng):
    (holder, key), (other_holder, other) = pick(rng, spots), pick(rng, spots)
    value, theirs = copy.deepcopy((holder[key], other_holder[other]))
    match rng.integers(6):
        case 0:
            del holder[key]
        case 1:
            holder[key], other_holder[other] = theirs, value
        case 2:
            holder[key] = value * 2 if isinstance(value, list) else [value, value]  # which YAML writes with an anchor
        case 3:
            for _ in range(pick(rng, (1, 20, 70))):
                holder[key] = [holder[key]] if rng.random() < 0.9 else {"shape": holder[key]}
        case _:
            holder[key] = copy.deepcopy(pick(rng, STRANGERS))


def _graft(spots, donor, rng):
    """A value from the donor goes under the same key, if there is one, since that often gives a valid file."""
    holder, key = pick(rng, [(h, k) for h, k in spots if isinstance(h[k], dict | str | bool | None)] or spots)
    values = [h[k] for h, k in places(donor) if k == key] or [h[k] for h, k in places(donor)]
    holder[key] = copy.deepcopy(pick(rng, values))
