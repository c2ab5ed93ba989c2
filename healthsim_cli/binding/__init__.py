"""The binder: it checks a model's spec against its tables, and compiles it into a `Model`."""
