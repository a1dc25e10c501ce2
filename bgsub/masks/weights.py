"""What each cue counts for, in log odds. `python -m benchmarks.weights` fits them."""

PIXEL = {
    "bias": -5.07,
    "strength": 4.0,
    "tint": 3.4,
    "brighter": -1.8,
    "upright": 2.8,
    "shade": -1.7,
    "restless": 4.0,
    "persistence": 2.0,
    "texture kept": -1.9,
    "no outline": -2.4,
    "one colour": 2.6,
}
BLOB = {
    "bias": 2.8,
    "area": 0.2,
    "distance": 1.7,
    "contrast": 3.0,
    "noise": -2.4,
    "colour": 3.1,
    "stir": -7.8,
}
