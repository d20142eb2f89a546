"""The one interface to the model, `Model`, and how it shares the work between the two solvers."""
