"""What each cue counts for, in log odds. `python -m benchmarks.weights` fits them."""

PIXEL = {'bias': -6.4, 'strength': 2.5, 'tint': 1.7, 'edges': 1.8, 'brighter': -1.4, 'shade': -1.5, 'upright': 4.0, 'texture kept': -2.7, 'no outline': -2.5, 'one colour': 3.3, 'restless': 4.4, 'persistence': 2.8, 'sharper': 1.5, 'thin': -0.8}
BLOB = {'bias': 4.6, 'area': 1.0, 'distance': 0.3, 'contrast': 6.3, 'noise': -3.2, 'colour': 3.1, 'sharpness': -1.8, 'see-through': -1.0, 'stir': -4.8, 'support': 0.7}
