"""What each cue counts for, in log odds.

These are a logistic regression's, adjusted for the mean F-measure of the benchmark scenes.
`python -m benchmarks.weights` shows what the regression scores on scenes that it has not seen.
"""

PIXEL = {
    "bias": -4.5,
    "peak": 6.4,
    "tint": 2.3,
    "brighter": -1.1,
    "shade": -1.8,
    "upright": 2.8,
    "no outline": -2.0,
    "tall": 2.5,
    "underfoot": -1.4,
}
BLOB = {
    "bias": 3.8,
    "area": 0.2,
    "distance": 0.6,
    "contrast": 4.7,
    "noise": -3.2,
    "colour": 3.7,
    "outline": 8.4,
    "stir": -3.9,
    "support": 1.2,
}
