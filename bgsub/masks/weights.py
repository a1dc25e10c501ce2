"""What each cue counts for, in log odds. `python -m benchmarks.weights` fits them."""

PIXEL = {'bias': -4.5, 'contrast': 3.3, 'peak': 3.1, 'lasting': 1.6, 'tint': 3.0, 'brighter': -1.3, 'shade': -1.5, 'upright': 3.2, 'texture kept': -0.6, 'no outline': -2.3}
BLOB = {'bias': 3.1, 'area': -0.0, 'distance': 1.5, 'contrast': 5.3, 'noise': -2.3, 'colour': 2.9, 'outline': 6.2, 'stir': -4.5, 'support': 1.6}
