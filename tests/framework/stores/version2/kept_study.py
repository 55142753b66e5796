import warnings

SHIFT = 0.25


def grid(rng, *, k):
    return rng.random(k)


def uniform(rng, *, k, weights, limit):
    centre = min(rng.random(), limit)
    return {"y": centre + weights * rng.random(k), "centre": centre}


def shifted(rng, *, k):
    return {"y": SHIFT + rng.random(k), "centre": SHIFT}


def terms(sample, rng, *, side):
    y = sample["y"]
    if y[0] > 1.2:
        raise ValueError("too large: \N{GREEK SMALL LETTER ALPHA}")
    if y[0] < 0.4:
        warnings.warn("small", stacklevel=1)
    estimate = {f"x{place}": side * value for place, value in enumerate(y)}
    return {"estimate": estimate, "path": y, "pvalue": rng.random() / 4}
