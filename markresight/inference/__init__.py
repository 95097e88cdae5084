"""An objective becomes an optimum, its curvature and rank, and estimates with intervals. Nothing here knows a family."""
