"""One description of a policy, and the classes through which users state it. Nothing here solves a model."""
