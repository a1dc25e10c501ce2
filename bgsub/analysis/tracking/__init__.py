"""Multi-object tracking: detections are linked into tracklets, which get identities."""
