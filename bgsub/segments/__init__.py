"""One recording in segments, which many processes can share and a later run can go on from."""
