"""Any bytes give values that can be used and saved again, or a MeasvalError."""

import gc
import json
import random
from pathlib import Path

import atheris
from harness import run

with atheris.instrument_imports(include=["measval"]):
    from measval import Measured, MeasvalError, dumps, loads

FIXTURE = Path(__file__).parents[1] / "tests" / "fixtures" / "version_2.json"
ODD = [None, True, -1, 0, 1, 2, 2**31, 2**40 - 1, 10**400, 1e308, 5e-324, "", "NaN", "Infinity"]
ODD += [[], {}, [0], [1] * 32, [2**20, 0], {"shape": [1], "data": [0]}, {"shape": [0], "data": []}]


def slots(item):
    for key in item if isinstance(item, dict) else range(len(item)):
        yield item, key
        if isinstance(item[key], dict | list):
            yield from slots(item[key])


def mutate(data, max_size, seed):
    """Mostly edits of the JSON's structure, as edits of bytes seldom get past its syntax."""
    rng = random.Random(seed)
    try:
        document = json.loads(data)
        places = list(slots(document))
        holder, key = rng.choice(places)
    except (ValueError, TypeError, IndexError, RecursionError):
        return atheris.Mutate(data, max_size)
    choice = rng.random()
    if choice < 0.2:
        return atheris.Mutate(data, max_size)
    if choice < 0.3:
        del holder[key]
    elif choice < 0.6:
        holder[key] = rng.choice(ODD)
    else:  # the same field of another record
        holder[key] = json.loads(json.dumps(rng.choice([h[k] for h, k in places if k == key])))
    return json.dumps(document).encode()[:max_size]


def target(data):
    gc.collect(0)  # what an earlier input left alive would be taken for the original of this one
    try:
        loaded = loads(data)
    except MeasvalError:
        return
    for value in loaded.values() if isinstance(loaded, dict) else [loaded]:
        if isinstance(value, Measured):
            value.bias_limits, value.dof, value.effective_dof  # noqa: B018
    try:
        text = dumps(loaded)
    except MeasvalError:
        return
    loads(text)


if __name__ == "__main__":
    whole = FIXTURE.read_text(encoding="utf-8")
    run(target, [whole, *map(dumps, loads(whole).values())], 20_000, custom_mutator=mutate)
