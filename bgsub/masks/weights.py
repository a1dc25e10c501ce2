"""What each cue counts for, in log odds. `python -m benchmarks.weights` fits them."""

PIXEL = {
    "bias": -3.9,
    "contrast": 3.3,
    "peak": 2.2,
    "lasting": 1.5,
    "tint": 2.8,
    "brighter": -1.3,
    "shade": -1.5,
    "upright": 3.3,
    "texture kept": -0.8,
    "no outline": -2.1,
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
