"""`bgsub compare`: several solvers and sampling rates on one input."""

RECIPES = ("default", "plain")  # as `bgsub separate` learns, and as the papers do
PANELS = ("background", "foreground", "residual", "mask")

# The options that have no effect on a comparison, or that differ from row to row.
NOT_FOR_COMPARE = (
    *("solver", "sample", "outputs", "lossless", "keep_audio", "model", "learn_from", "resume"),
    *("min_event", "merge_gap", "before", "after", "count", "track_formats"),
    *("arena", "zone", "line", "mm_per_pixel"),
)
