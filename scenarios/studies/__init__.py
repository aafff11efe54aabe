"""The papers' experiments.

Each package here is a study, named like it with hyphens. The first line of its docstring describes
it, and `run(data, quick, progress)` returns `StudyResults`. Further keyword
parameters of `run` are the study's options.
"""
