"""Seeded damage to a file's bytes, for testing that a reader gives a located error or a valid model."""

import random
import re

_NUMBER = re.compile(rb"(?<![\w.])\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_TOKEN = re.compile(rb"\w+|[^\w\s]")
_ODD_NUMBERS = (
    b"",
    b"0",
    b"-1",
    b"0.5",
    b"1e-320",
    b"1e308",
    b"1e999",
    b"nan",
    b"inf",
    b"9" * 12,
    b"9" * 5000,
    b"9^9^9",
)


def _truncate(data, rng):
    return data[: rng.randrange(len(data))]


def _flip_bytes(data, rng):
    changed = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        changed[rng.randrange(len(data))] = rng.choice([rng.randrange(256), rng.randrange(32, 127)])
    return bytes(changed)


def _change_lines(data, rng):
    lines = data.splitlines(keepends=True)
    i, j = rng.randrange(len(lines)), rng.randrange(len(lines))
    match rng.choice(["delete", "duplicate", "swap"]):
        case "delete":
            del lines[i]
        case "duplicate":
            lines.insert(rng.choice([i, j]), lines[i])
        case "swap":
            lines[i], lines[j] = lines[j], lines[i]
    return b"".join(lines)


def _change_token(data, rng):
    tokens = _TOKEN.findall(data)
    return _replace_one(_TOKEN, data, rng, [b"", *rng.sample(tokens, min(3, len(tokens)))])


def _change_number(data, rng):
    return _replace_one(_NUMBER, data, rng, _ODD_NUMBERS)


def _replace_one(pattern, data, rng, choices):
    spans = [found.span() for found in pattern.finditer(data)]
    start, end = rng.choice(spans) if spans else (0, 0)
    return data[:start] + rng.choice(choices) + data[end:]


def mangled(data, seed):
    """`data` cut short, or with a few of its bytes, lines, tokens or numbers changed."""
    rng = random.Random(seed)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        if data:
            data = rng.choice([_truncate, _flip_bytes, _change_lines, _change_token, _change_number])(data, rng)
    return data
