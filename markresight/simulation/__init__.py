"""Studies drawn from a plan, simulation studies, planning and goodness of fit."""
