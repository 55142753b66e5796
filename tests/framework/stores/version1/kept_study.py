import warnings


def uniform(rng, *, n, start, width=1):
    return start + width * rng.random(n)


def extreme(sample, rng, *, side):
    if sample[0] > 0.9:
        raise ValueError("too large: \N{GREEK SMALL LETTER ALPHA}")
    if sample[1] < 0.3:
        warnings.warn("small", stacklevel=1)
    return {"pvalue": rng.random() / 4, "value": sample.min() if side == "low" else sample.max()}


def ends(sample, rng):
    return {"lower": sample.min() - 0.2, "upper": sample.min(), "pair": sample[:2]}
