"""What each cue counts for, in log odds.

These are a logistic regression's, adjusted for the mean F-measure of the benchmark scenes.
`python -m benchmarks.weights` shows what the regression scores on scenes that it has not seen.
"""

PIXEL = {"bias": -5.5, "peak": 6.4, "upright": 2.8, "tall": 2.5, "underfoot": -1.4}
BLOB = {"bias": 6.55, "distance": 1.1, "contrast": 4.7, "noise": -3.2, "bulk": 1.3}
