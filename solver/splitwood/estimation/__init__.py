"""From counters to a traffic matrix: the estimators that the controller, `replay` and `drill` share.

They need no linear program. To add one, write a subclass of `Estimator` and list it in `ESTIMATORS`.
"""
