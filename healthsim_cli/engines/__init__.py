"""The engines. They take a bound model and return arrays: they open no file and print nothing."""
