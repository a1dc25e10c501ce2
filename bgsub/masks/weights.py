"""What each cue counts for, in log odds. `python -m benchmarks.weights` fits them."""

PIXEL = {'bias': -4.0, 'strength': 4.0, 'tint': 1.9, 'brighter': -1.5, 'shade': -1.7, 'upright': 3.5, 'texture kept': -1.0, 'no outline': -2.5, 'one colour': 0.5, 'restless': 0.8, 'persistence': 2.3}
BLOB = {'bias': 4.4, 'area': 0.2, 'distance': 1.2, 'contrast': 4.9, 'noise': -2.8, 'colour': 2.5, 'pinned': 2.2, 'stir': -5.3, 'support': 0.7}
