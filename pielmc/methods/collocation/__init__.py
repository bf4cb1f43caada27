"""What the methods with collocation points share. It is no method itself.

Each fits u = Σ β cos(k·v + b) to the equations at points, by least squares: the physics-informed
extreme learning machine of Dwivedi and Srinivasan (2020). In goes an `Analysis`. A `Planner` sizes
the features, a method's `Plan` lowers to a module, the `Runner` solves it to an `Attempt`, and two
attempts give the error estimate.
"""
