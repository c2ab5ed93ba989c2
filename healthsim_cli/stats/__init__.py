"""Parameter distributions, survival curves and random streams. They work on arrays, and know nothing of models.

    distributions  the distributions of parameters and attributes
    survival       survival curves, as cumulative hazards and their inverses
    streams        random numbers that are looked up by name and position
    summary        the constants behind 95% intervals

`arrays` and `special` are small helpers.
"""
