"""The sheets with a fixed layout: `inputs`, `results`, `increments`, `draws`, `checks` and then the `cover`."""
