"""What each cue counts for, in log odds. `python -m benchmarks.weights` fits them."""

PIXEL = {
    "bias": -3.6,
    "peak": 6.4,
    "tint": 2.3,
    "brighter": -1.1,
    "shade": -1.8,
    "upright": 1.9,
    "no outline": -2.9,
    "tall": 2.5,
    "underfoot": -1.4,
}
BLOB = {
    "bias": 4.3,
    "area": 0.2,
    "distance": 0.6,
    "contrast": 4.7,
    "noise": -3.2,
    "colour": 3.7,
    "outline": 5.9,
    "stir": -3.9,
    "support": 1.2,
}
