import contextlib
import pickle
import random
import re
import warnings

import numpy as np
import pytest

from continuation import ModelError, load_model


@pytest.fixture
def load(tmp_path):
    """Load a model from a file with this content."""

    def load(content, suffix=".toml"):
        path = tmp_path / f"model{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(path)

    return load


@pytest.fixture
def rates():
    """Evaluate a model at its states followed by its delayed states."""

    def rates(model, *arguments):
        return model._field.rates(np.array(arguments, float), np.array(list(model.parameters.values()), float)).tolist()

    return rates


@pytest.fixture
def fuzz(load):
    """Load seeded mutations of a file, and return how many were models. Anything but ModelError propagates."""
    strays = [*"()[]{}'\"\\#%=,.-^\n\0é²×", "", "", "1e999", "0", "t", "..", '"""', "/0", "nan"]

    def fuzz(text, suffix, pattern, count):
        generator = random.Random(0)
        pieces = re.split(f"({pattern})", text)
        models = 0
        for _ in range(count):
            mutant = pieces.copy()
            for _ in range(generator.randint(1, 3)):
                new = generator.choice(generator.choice([strays, pieces[1::2], pieces[1::2]]))
                place = generator.randrange(1, len(mutant), 2)
                mutant[place] = generator.choice([new, new, mutant[place] + new])
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(ModelError):
                model = load("".join(mutant), suffix)
                models += 1
                assert pickle.loads(pickle.dumps(model)) == model
        return models

    return fuzz


def _values(model, nodes, time, states):
    parsed = model._parsed
    known = dict(zip((parsed.time, *parsed.parameters, *parsed.arguments), (time, *model.parameters.values(), *states)))
    return parsed.graph.values(nodes, known)


@pytest.fixture
def law():
    """Evaluate a model's equations at a time, and at its states followed by its delayed states."""
    return lambda model, time, *states: _values(model, model._parsed.rates, time, states)


@pytest.fixture
def jump():
    """Return what one of a model's events sets at a time and a state, or None if its condition is false there."""

    def jump(model, index, time, *states):
        parsed = model._parsed
        event, names = (
            parsed.events[index],
            dict(zip(parsed.states + parsed.parameters, [*model.states, *model.parameters])),
        )
        holds, *values = _values(model, [event.when, *(node for _, node in event.assignments)], time, states)
        return {names[target]: value for (target, _), value in zip(event.assignments, values)} if holds else None

    return jump
