"""Continuous outcomes, responders and counts, drawn from NumPy's random numbers by the definitions.

Arrays have a row per trial and a column per region. A last axis of 2 holds control and then treatment.
"""

from typing import Any

import numpy as np
from scipy import special

SIMULATION, PATIENTS, TRAINING, VERIFICATION, QUICK = 0, 1, 4, 5, 6
"""The first key of each purpose's random numbers. With another, a seed would not repeat an earlier result."""

_LINKS: dict[str, Any] = {
    "binary": (np.positive, lambda rate: rate.clip(0, 1)),
    "risk_ratio": (np.log, lambda log: np.exp(log).clip(0, 1)),
    "odds_ratio": (special.logit, special.expit),
    "rate_ratio": (np.log, np.exp),
}


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def _pairs(control: Any, treatment: Any) -> Any:
    return np.stack(np.broadcast_arrays(control, treatment), axis=-1)


def _means(endpoint: dict[str, Any], differences: Any) -> Any:
    """``differences`` are treatment less control, on the scale of the estimate."""
    if endpoint["type"] == "normal":
        return _pairs(0, differences)
    link, inverse = _LINKS[endpoint["type"]]
    control = link(np.multiply(endpoint["control_rate"], endpoint.get("follow_up", 1)))
    return inverse(_pairs(control, control + differences))


def _normal(rng: np.random.Generator, endpoint: dict[str, Any], means: Any, added: Any) -> tuple[Any, Any]:
    """The mean of each batch of patients, and their sum of squared deviations."""
    sd, shape = _pairs(endpoint["control_sd"], endpoint["sd"]), np.broadcast_shapes(added.shape, means.shape)
    added = np.maximum(added, 1)
    return rng.normal(means, sd / np.sqrt(added), shape), rng.gamma((added - 1) / 2, 2 * sd**2, shape)


def _counts(rng: np.random.Generator, endpoint: dict[str, Any], means: Any, sizes: Any) -> list[Any]:
    """Each arm's negative binomial counts, as Poisson counts whose means have a gamma distribution."""
    arms = []
    for (region, arm), size in np.ndenumerate(sizes):
        dispersion, shape = endpoint["dispersion"][region], (len(means), size)
        frailty = rng.gamma(1 / dispersion, dispersion, shape) if dispersion else np.ones(shape)
        arms.append(rng.poisson(frailty * means[:, region, arm, None]))
    return arms


def patients(rng: np.random.Generator, endpoint: dict[str, Any], differences: Any, sizes: Any) -> list[Any]:
    """The outcomes in each arm of one trial."""
    means = _means(endpoint, differences)
    if endpoint["type"] == "rate_ratio":
        return [own[0] for own in _counts(rng, endpoint, means, sizes)]
    if endpoint["type"] != "normal":
        responders = zip(sizes.flat, rng.binomial(sizes, means).flat, strict=True)
        return [rng.permutation(np.arange(size) < count) + 0 for size, count in responders]
    arms = []
    for size, mean, squares in zip(
        *map(np.ravel, (sizes, *_normal(rng, endpoint, means, sizes))), strict=True
    ):
        noise = rng.standard_normal(size)
        arms.append(mean + (noise - noise.mean()) / noise.std() * np.sqrt(squares / size))
    return arms


def of_rates(kind: str, responders: Any, sizes: Any) -> tuple[Any, Any]:
    """Each arm's rate on the scale of the estimate, and its variance. A ratio adds ½ if a cell is empty."""
    empty = (kind != "binary") & (responders % sizes == 0).any(axis=-1, keepdims=True)
    sizes = sizes + empty
    rate = (responders + empty / 2) / sizes
    slope = {"binary": 1, "risk_ratio": rate, "odds_ratio": rate * (1 - rate)}[kind]
    return _LINKS[kind][0](rate), rate * (1 - rate) / sizes / slope**2


def summaries(rng: np.random.Generator, endpoint: dict[str, Any], differences: Any, looks: Any) -> list[Any]:
    """At the sizes of each look, every arm's mean on the scale of the estimate, and the variance of that."""
    kind, means, found = endpoint["type"], _means(endpoint, differences), []
    added = np.diff(looks, axis=0, prepend=0)[:, None]
    if kind == "normal":
        batches, within = _normal(rng, endpoint, means, added)
        for count, sizes in enumerate(looks, start=1):
            mean = (added * batches)[:count].sum(axis=0) / sizes
            squares = (within + added * (batches - mean) ** 2)[:count].sum(axis=0)
            found.append((mean, squares / (sizes - 1) / sizes))
    elif kind == "rate_ratio":
        arms = _counts(rng, endpoint, means, looks[-1])
        for sizes in looks:
            seen = (own[:, :size] for own, size in zip(arms, sizes.flat, strict=True))
            moments = np.stack([(own.mean(axis=1), own.var(axis=1, ddof=1)) for own in seen], axis=-1)
            mean, variance = moments.reshape(2, *means.shape)
            found.append((np.log(mean), variance / sizes / mean**2))
    else:
        responders = rng.binomial(added, means).cumsum(axis=0)
        found = [of_rates(kind, *look) for look in zip(responders, looks, strict=True)]
    return found
